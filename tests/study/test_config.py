import csv
import re
from contextlib import nullcontext

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from truths import ROOT

from triaxial.cli import main
from triaxial.plot.style import new_figure
from triaxial.study.config.faults import ConfigError
from triaxial.study.config.load import load, merged
from triaxial.study.engine.tables import write_csv
from triaxial.study.models.opening import distribution_functions
from triaxial.study.plan import Plan

CLEAN = """\
# Hénon's model is not here
models:
  - name: mine
    df: WilliamsEvans
    parameters:
      d1: 0.5
relaxation: {tolerance: 0.001, l_max: 6}
sweep:
  enabled: false
"""


@pytest.fixture
def config(tmp_path):
    def read(content, **overrides):
        path = tmp_path / "c.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load([path], overrides)

    return read


@pytest.mark.parametrize(
    "variant",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("0.001", "1e-3"),
        CLEAN.replace("0.5", '"0.5"').replace("6}", "'6.0'}"),
        CLEAN.replace("d1", "D1").replace("WilliamsEvans", "williamsevans"),
        CLEAN.replace("false", "'No'"),
    ],
)
def test_files_as_people_save_them(config, variant):
    assert config(variant) == config(CLEAN)


def test_command_line_values_equal_a_file(config):
    models = [{"name": "mine", "df": "WilliamsEvans", "parameters": {"D1": "0.5"}}]
    given = {
        "models": models,
        "relaxation": {"tolerance": "1e-3", "l_max": 6},
        "sweep": {"enabled": "false"},
    }
    assert load([], given) == config(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tolerance", "tolerence", "unknown key 'tolerence'. Did you mean 'tolerance'"),
        ("d1", "q_z", "unknown key 'q_z'. Did you mean 'qz'"),
        ("WilliamsEvans", "WilliamEvans", "Did you mean 'WilliamsEvans'"),
        ("d1: 0.5", "d1: 0.5\n      d1: 0.6", "line 7: the key 'd1' is repeated"),
        ("d1: 0.5", "d1: 0.5\n      D1: 0.6", "'d1' is repeated"),
        ("  enabled", "\tenabled", "line 9 ('enabled: false'): it has a tab"),
        ("0.5", "0,5", "parameters.d1: '0,5' has a comma"),
        ("0.001", "0,001", "tolerance has a decimal comma"),
        ("enabled: false", "d1: [0,1, 0,2]", "decimal comma"),
        ("0.5", "-0.5", "d1 must be positive"),
        ("0.5", ".nan", "d1 must be a finite number"),
        ("0.5", "", "d1 has no value"),
        ("l_max: 6", "l_max: 7", "relaxation.l_max: 7 is not a multiple of 2"),
        ("l_max: 6", "n_radii: 1e9", "relaxation.n_radii: 1000000000 is greater than the maximum"),
        ("l_max: 6", "r_min: 2, r_max: 1", "r_min must be below r_max"),
        ("sweep:", "survey: {d0: {count: 1000}, qz: {count: 1000}}\nsweep:", "limit of 10,000"),
        ("WilliamsEvans", "absent.py:f", "absent.py"),
        ("    df: WilliamsEvans\n", "", "give either df"),
        (CLEAN, "", "the file is empty"),
        ("mine", "sweep", "is taken"),
        ("relaxation", "  - {name: MINE, df: SandersBinney}\nrelaxation", "repeats another"),
        ("sweep:", "loop: &a [*a]\nsweep:", "alias contains itself"),
    ],
)
def test_mistakes_stop_the_run_with_a_message(tmp_path, monkeypatch, capsys, old, new, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config.yaml").write_text(CLEAN.replace(old, new))
    assert main(["run"]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["config.yaml"]


def test_a_users_list_replaces_the_papers_and_may_name_a_function(config, tmp_path):
    (tmp_path / "own.py").write_text("def f(J, d1=1.0):\n    return (d1 + J.sum(axis=1)) ** -5\n")
    plan = Plan(config(CLEAN.replace("WilliamsEvans", "own.py:f")))
    assert list(plan.models.subjects) == ["mine"]
    df = distribution_functions(plan.models.subjects["mine"].spec)[""]
    assert df([0, 0, 0]) / df([0.5, 0, 0]) == pytest.approx(32)
    assert "figures/mine_kinematics.pdf" in plan.targets


@pytest.mark.parametrize(
    "name", ["../../etc", "$(touch x); `y`", "$x_{1$", "=SUM(A1)", "-rf", "模型 é", "..", "no"]
)
def test_names_are_only_text(name, tmp_path):
    plan = Plan(load([], {"models": [{"name": name, "df": "WilliamsEvans"}]}))
    (folder,) = plan.models.subjects
    assert re.fullmatch(r"[a-z0-9][a-z0-9_]*", folder)
    figure, _ = new_figure(1, 1, (2, 2), plan.models.subjects[folder].title)
    lacks_glyphs = "模" in name
    with pytest.warns(UserWarning, match="Glyph") if lacks_glyphs else nullcontext():
        FigureCanvasAgg(figure).draw()
    assert figure.get_suptitle() == name
    write_csv(tmp_path / "t.csv", ["model", "value"], [(name, -1.0)])
    _header, (cell, value) = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert cell.lstrip("'") == name
    assert value == "-1"
    assert cell[0] not in "=+-@"


def test_a_users_imports_and_data_are_tracked(config, tmp_path):
    (tmp_path / "own.py").write_text("from beside import f\n")
    (tmp_path / "beside.py").write_text("def f(J, d1):\n    return (d1 + J.sum(axis=1)) ** -5\n")
    (tmp_path / "table.txt").write_text("1")
    text = CLEAN.replace("WilliamsEvans", "own.py:f\n    data_files: [table.txt]")

    def digest():
        return Plan(config(text)).models.subjects["mine"].spec["user_files"]

    digests = {digest()}
    for path in (tmp_path / "beside.py", tmp_path / "table.txt"):
        path.write_text(path.read_text() + "\n")
        digests.add(digest())
    assert len(digests) == 3


def test_a_black_hole_in_solar_masses(config):
    text = CLEAN.replace(
        "    df:",
        "    units: {mass: 1e11 msun, scale_radius: 2 Kpc}\n    black_hole: 1e8 Msol\n    df:",
    )
    assert config(text)["models"][0]["black_hole"] == pytest.approx(1e-3)
    with pytest.raises(ValueError, match="black_hole"):
        config(text.replace("1e8 Msol", "1e8"))


def test_init_writes_the_papers_config_and_never_overwrites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == 0
    assert load(["config.yaml"]) == load()
    (tmp_path / "config.yaml").write_text("mine")
    assert main(["init"]) == 2
    assert (tmp_path / "config.yaml").read_text() == "mine"


def test_shipped_configs_write_to_separate_folders():
    files = (ROOT / "config").glob("*.yaml")
    papers = [path for path in files if not path.stem.startswith(("ngc", "galaxies"))]
    folders = [load([path])["results"] for path in papers]
    assert len(set(folders)) == len(folders) == 4


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("ngc*.yaml")), ids=lambda p: p.name)
def test_a_real_galaxys_config_needs_only_its_data(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ConfigError, match="there is no file data/"):
        load([path])
    for name in re.findall(r"data/\w+/\w+\.\w+", path.read_text()):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert len(load([path])["galaxies"]) == 1


def test_averaged_under_the_other_method_is_refused():
    model = {"name": "m", "df": "WilliamsEvans", "matching": {"averaged": True}}
    with pytest.raises(ConfigError, match="go under relaxation"):
        merged([{"models": [model]}])
