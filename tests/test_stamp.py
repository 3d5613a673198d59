"""The record by which a repeated run is known to have nothing to do."""

import pytest

from triaxial.study.config import load
from triaxial.study.plan import Plan
from triaxial.study.stamp import Stamp

DF = "def f(J):\n    return (1 + J.sum(axis=-1)) ** -{}\n"


@pytest.fixture
def stamp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(DF.format(5))
    (tmp_path / "my.yaml").write_text(
        "models: [{name: mine, df: WilliamsEvans, data_files: [mine.py]}]"
    )
    (tmp_path / "results").mkdir()
    (tmp_path / "results/a.nc").write_text("a")

    def make(*words, **config):
        plan = Plan(load.merged([load.read(tmp_path / "my.yaml"), config]))
        return Stamp(["--cores", "2", *words], plan, tmp_path)

    make().write(succeeded=True)
    assert make().holds()
    return make


def test_another_request_is_left_to_snakemake(stamp):
    assert not stamp("fig02").holds()
    assert not stamp(relaxation={"accuracy": 2.0}).holds()


@pytest.mark.parametrize("name", ["mine.py", "results/a.nc", "results/new.nc"])
def test_so_is_any_change_to_a_file(stamp, tmp_path, name):
    (tmp_path / name).write_text(DF.format(6))
    assert not stamp().holds()


@pytest.mark.parametrize(("words", "succeeded"), [(["--forceall"], True), ([], False)])
def test_a_forced_or_failed_run_is_always_repeated(stamp, words, succeeded):
    stamp(*words).write(succeeded)
    assert not stamp(*words).holds()
