"""A copy of the project in which tests may run the workflow and edit files."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

from truths import ROOT


class Workspace:
    def __init__(self, folder, package=None):
        self.folder, self.python = folder, sys.executable
        self.environment = os.environ | {"PYTHONPATH": str(package or folder / "src")}
        # Otherwise each of some hundreds of processes would compile our sources again.
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)

    @classmethod
    def copy(cls, folder):
        folder.mkdir()
        for name in ("src", "workflow", "config", "mocks"):
            shutil.copytree(
                ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
            )
        for name in ("Snakefile", "environment.yml", "pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(ROOT / name, folder)
        return cls(folder)

    def start(self, module, *arguments):
        return subprocess.Popen(
            [self.python, "-m", module, *map(str, arguments)],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def call(self, module, *arguments, status=0):
        process = self.start(module, *arguments)
        output = process.communicate()[0]
        assert process.returncode == status, output[-6000:]
        return output

    def planned(self, *arguments):
        """Return the output files of the jobs that Snakemake would run."""
        lines = re.findall(
            r"^\s+output: (.*)$", self.call("snakemake", "--dry-run", *arguments), re.MULTILINE
        )
        return {path for line in lines for path in line.split(", ")}

    @contextmanager
    def changed(self, name, edit=None):
        """Edit a file, or with no `edit` delete it, and then put it back as it was."""
        path, kept = self.folder / name, self.folder / "kept"
        path.rename(kept)
        try:
            if edit:
                path.write_text(edit(kept.read_text()))
            yield
        finally:
            kept.replace(path)
