"""The manual's examples, and files that must stay in step."""

import re
import tomllib

import examples
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from truths import ROOT

import triaxial as tx
from triaxial.study.config.load import load
from triaxial.study.config.schema import schema
from triaxial.study.plan import Plan

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
#: The pages of the gallery that only `make gallery` runs.
SLOW = "initial_conditions", "snapshot", "galaxy"


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", text)]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        page
        for page in PAGES
        if blocks(page, "python") + blocks(page, "yaml") and page.stem not in SLOW
    ],
    ids=lambda page: page.name,
)
@pytest.mark.filterwarnings("ignore:::galpy")
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = examples.run(page.read_text(), tmp_path)
    assert numbers(found) == pytest.approx(numbers(page.read_text()), rel=0.02, abs=0.011)
    for text in blocks(page, "yaml"):
        (tmp_path / "example.yaml").write_text(text)
        assert Plan(load([tmp_path / "example.yaml"])).targets


def test_a_stale_output_is_noticed(tmp_path):
    page = "```python\nprint(1 + 1)\n```\n\n```text\n3\n```\n"
    assert examples.run(page, tmp_path) == page.replace("3", "2")


def test_every_export_and_config_key_is_documented():
    api, keys = (ROOT / "docs/api.md").read_text(), (ROOT / "config/README.md").read_text()
    assert [
        name for name in tx.__all__ if not (getattr(tx, name).__doc__ and f"`{name}" in api)
    ] == []

    def walk(rule):
        for key, inner in rule.get("items", rule).get("properties", {}).items():
            yield key
            yield from walk(inner)

    assert [key for key in walk(schema()) if not re.search(rf"[`.]{key}[`.]", keys)] == []


def test_environment_and_lock_follow_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert {*conda, *pip["pip"]} == {
        *PROJECT["dependencies"],
        "pip",
        f"python{PROJECT['requires-python']}",
    }
    locks = "".join(path.read_text() for path in ROOT.glob("requirements*.lock"))
    lines = re.findall(r"^[\w.-]+==[^\s;]+", locks, re.MULTILINE)
    locked = {
        canonicalize_name(name): version for name, version in (line.split("==") for line in lines)
    }
    for text in (
        *PROJECT["dependencies"],
        *(item for extra in PROJECT["optional-dependencies"].values() for item in extra),
    ):
        wanted = Requirement(text)
        assert (
            wanted.name == "triaxial" or locked[canonicalize_name(wanted.name)] in wanted.specifier
        )
