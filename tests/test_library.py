"""What holds for the whole package: its layers, its docstrings and its exported names."""

import ast
import doctest
import graphlib
import inspect
import re
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from truths import ROOT

import triaxial as tx

PACKAGE = ROOT / "src/triaxial"
#: From the bottom up. A layer imports only from those before it.
LAYERS = [
    "support",
    "kernels",
    "potential",
    "df",
    "actions",
    "model",
    "chaos",
    "relaxation",
    "basis",
    "nbody",
    "matching",
    "observe",
    "measured",
    "fit",
    "io",
    "plot",
    "study",
]
DOCUMENTED = [name for name in tx.__all__ if not inspect.ismodule(getattr(tx, name))]


def imports():
    """Map each module to those of the package that it imports when it runs."""
    files = {
        ".".join(p.relative_to(PACKAGE).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")
    }
    graph = {}
    for name, path in files.items():
        tree = ast.parse(re.sub(r"if TYPE_CHECKING:\n(    .*\n|\n)+", "", path.read_text()))
        found = (
            f"{node.module}{tail}".removeprefix("triaxial.")
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom) and node.module.startswith("triaxial")
            for tail in ("", *(f".{alias.name}" for alias in node.names))
        )
        graph[name] = set(found) & set(files)
    return graph


def test_no_import_runs_upwards_or_in_a_cycle():
    graph = imports()
    assert "model.model" in graph["relaxation.iteration"]
    graphlib.TopologicalSorter(graph).prepare()
    rank = {name: LAYERS.index(top) for name in graph if (top := name.split(".")[0]) in LAYERS}
    assert [(a, b) for a in rank for b in graph[a] if rank.get(b, 0) > rank[a]] == []


@pytest.mark.parametrize("name", DOCUMENTED)
@pytest.mark.filterwarnings("ignore:::galpy")
def test_docstrings_name_each_argument_and_their_examples_run(name, tracer, tmp_path, monkeypatch):
    item, before = getattr(tx, name), dict(matplotlib.rcParams)
    if inspect.isclass(item) and issubclass(item, Exception):
        assert item.__doc__
        return
    text = inspect.getdoc(item)
    arguments = () if item is tx.Family else inspect.signature(item).parameters
    arguments = [word for word in arguments if not word.startswith("_")]
    assert [word for word in arguments if not re.search(rf"\b{word}\b", text)] == []
    monkeypatch.chdir(tmp_path)
    names, runner = {"tx": tx, "np": np, "tracer": tracer, "Path": Path}, doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(item, globs=names):
        runner.run(test)
    plt.close("all")
    assert runner.tries > 0
    assert runner.failures == 0
    assert {**matplotlib.rcParams, "backend": 0} == {**before, "backend": 0}


def test_f_halves_the_first_action(isochrone):
    """The isochrone's f(E) is that of Binney & Tremaine (2008), equation 4.54."""
    model = tx.Model(tx.BinneyIsochrone(), tx.StaeckelFudge(isochrone))
    xv = np.array([[1, 0.3, 0.2, 0.4, 0.1, 0.1], [0.3, 2, 1, 0, 0.4, -0.2]])
    e = -isochrone(xv[:, :3]) - 0.5 * np.sum(xv[:, 3:] ** 2, axis=1)
    series = 27 - 66 * e + 320 * e**2 - 240 * e**3 + 64 * e**4
    series += 3 * (16 * e**2 + 28 * e - 9) * np.arcsin(np.sqrt(e)) / np.sqrt(e * (1 - e))
    true = np.sqrt(e) / (2 * (1 - e)) ** 4 * series / (np.sqrt(2) * (2 * np.pi) ** 3)
    np.testing.assert_allclose(model.f(xv), true, rtol=2e-3)


def test_replace_lets_derived_parameters_follow():
    changed, direct = tx.WilliamsEvans().replace(d1=0.2), tx.WilliamsEvans(d1=0.2)
    assert changed([1, 2, 3]) == direct([1, 2, 3]) != tx.WilliamsEvans()([1, 2, 3])


def test_a_misspelt_option_gets_a_suggestion():
    with pytest.raises(TypeError, match="l_max"):
        tx.relax(tx.WilliamsEvans(), lmax=4)


def test_a_model_draws_itself(tracer):
    figure = tracer.plot()
    assert sum(ax.has_data() for ax in figure.axes) >= 4
    plt.close(figure)
