"""What the words of `triaxial run`, and a config that lists only some things, ask for."""

import pytest

import triaxial as tx
from triaxial import cli
from triaxial.study.config import load
from triaxial.study.engine.arguments import split_targets
from triaxial.study.plan import Plan
from triaxial.support import sources


@pytest.mark.parametrize(
    ("words", "options", "targets"),
    [
        ("fig02 --cores 2 weh", "--cores 2", "fig02 weh"),
        ("--quiet fig02", "--quiet", "fig02"),
        ("--quiet all fig02", "--quiet all", "fig02"),
        ("--resources mem_mb=9 disk_mb=9 survey", "--resources mem_mb=9 disk_mb=9", "survey"),
        (
            "--rerun-triggers params results/weh/maps.nc",
            "--rerun-triggers params",
            "results/weh/maps.nc",
        ),
        ("--cores weh_density", "--cores", "weh_density"),
        ("--forcerun fig02 threshold -- fig03", "--forcerun fig02 threshold", "fig03"),
        ("--cores=2 galaxy_table", "--cores=2", "galaxy_table"),
    ],
)
def test_a_target_may_follow_any_option(words, options, targets):
    found = split_targets(words.split(), Plan(load.load()).names_a_target)
    assert found == (options.split(), targets.split())


@pytest.fixture
def galaxies(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tx.write_mge("mge.ecsv", tx.MGE([2000, 100], [3, 24], 0.8))
    data = tx.Kinematics(tx.Instrument(3.0, 2, psf=1), [[0, 200]] * 4, [[9, 9]] * 4)
    tx.write_kinematics("kin.ecsv", data)
    entry = {"name": "a", "distance": "20 Mpc", "mge": "mge.ecsv", "kinematics": "kin.ecsv"}
    return {"galaxies": [entry]}


@pytest.mark.parametrize("beside", [{}, {"search": {"rounds": 2}}, {"sweep": {"enabled": "no"}}])
def test_a_config_of_galaxies_asks_only_for_them(galaxies, beside):
    plan = Plan(load.load([], galaxies | beside))
    assert plan.targets
    assert all("/galaxies/" in path for path in plan.targets)
    assert plan.paper_figure("02")


def test_models_beside_galaxies_are_built(galaxies):
    models = {"models": [{"name": "mine", "df": "WilliamsEvans"}]}
    targets = Plan(load.load([], galaxies | models)).targets
    assert {"figures/mine_density.png", "figures/galaxies/a_maps.png"} <= set(targets)


def test_a_galaxy_that_cannot_be_fitted_stops_the_run_at_once(galaxies, tmp_path, capsys):
    (tmp_path / "config.yaml").write_text(str({"galaxies": [galaxies["galaxies"][0] | {"q": 0.9}]}))
    assert cli.main(["run"]) == 2
    assert "galaxies[0]: q must reach" in capsys.readouterr().err


def test_a_users_code_that_imports_the_library_depends_on_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    formula = "def f(J):\n    return (1 + J.sum(axis=1)) ** -5\n"
    (tmp_path / "plain.py").write_text(formula)
    (tmp_path / "user.py").write_text("import triaxial as tx\n" + formula)
    config = {"models": [{"name": name, "df": f"{name}.py:f"} for name in ("plain", "user")]}

    def digests():
        return [whole.spec["user_files"] for whole in Plan(load.load([], config)).models.wholes]

    before = digests()
    monkeypatch.setattr(sources, "_file_digest", lambda path: b"edited")
    assert [a == b for a, b in zip(before, digests(), strict=True)] == [True, False]


def test_imports_are_found_wherever_they_run(tmp_path):
    source = b"""
import triaxial.units
if TYPE_CHECKING:
    import for_types
else:
    import otherwise
def f():
    try:
        from triaxial.fit import (
            weights,
        )
    except ImportError:
        import fallback
text = '''
from triaxial.io import files
'''
"""
    (tmp_path / "user.py").write_bytes(source)
    found = sources.imported_names(tmp_path / "user.py")
    assert found == [
        "triaxial.units",
        "otherwise",
        "triaxial.fit",
        "triaxial.fit.weights",
        "fallback",
    ]
