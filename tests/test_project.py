"""The manual's examples, and files that must stay in step."""

import re
import tomllib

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


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") + blocks(page, "yaml")],
    ids=lambda page: page.name,
)
@pytest.mark.filterwarnings("ignore:::galpy")
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mocks").symlink_to(ROOT / "mocks")
    names = {}
    for code in blocks(page, "python"):
        if file := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / file[1]).write_text(code)
        exec(code, names)
    for text in blocks(page, "yaml"):
        (tmp_path / "example.yaml").write_text(text)
        assert Plan(load([tmp_path / "example.yaml"])).targets


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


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
