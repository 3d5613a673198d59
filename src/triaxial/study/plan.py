"""What a config asks for: the models' folders, the figures' names, and the targets."""

import re
import unicodedata
from typing import Any

import numpy as np

from triaxial.study.config.dfs import user_file
from triaxial.study.config.text import ConfigError

#: The kinds of figure that each product gives.
FIGURES = {
    "figures": ("convergence", "foci", "density", "families", "kinematics", "twist"),
    "crosscheck": ("crosscheck", "diagnosis"),
    "equilibrium": ("equilibrium",),
    "evolution": ("evolution",),
    "observation": ("observation",),
    "twist_map": ("twist_map",),
}
_FILES = {
    "particles": ("particles.nc", "particles.hdf5"),
    "observation": ("maps.fits",),
    "agama": ("agama.ini",),
}
_WHOLE_MODEL = {"convergence", "foci", "crosscheck", "diagnosis", "equilibrium", "agama.ini"}
_ISOCHRONE = {"density": "05", "families": "06", "kinematics": "07"}
_PAPER = {
    "weh": {
        "convergence": "01",
        "density": "02",
        "families": "03",
        "kinematics": "04",
        "twist": "08",
        "crosscheck": "A1",
    },
    "isochrone": _ISOCHRONE | {"crosscheck": "A2"},
    "isochrone_exchanged": _ISOCHRONE,
}
_RESERVED = {"sweep", "survey", "logs", "smoke", "as_published"}
_PHYSICS = ("df", "parameters", "components", "start", "external", "black_hole", "rotation")


def slug(name: str) -> str:
    """Turn any name into one that is safe as a folder, a wildcard and a shell word."""
    plain = unicodedata.normalize("NFKD", name).lower()
    safe = "".join(c if c.isascii() else f"u{ord(c):x}" if c.isalnum() else "" for c in plain)
    return re.sub(r"[^a-z0-9.-]+", "_", safe).replace("..", "_").strip("_.-")[:100] or "model"


class Plan:
    """The files of a study.

    A subject is a model, `weh`, or one of its components, `galaxy/stars`. It names a folder of
    results. A figure's stem is its file name without the kind: `fig02_weh`.
    """

    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config
        self.results, self.figures = config["results"], config["figures"]
        self.models: dict[str, dict[str, Any]] = {}
        self.subjects: dict[str, tuple[str, str]] = {}  # to its model's folder and its component
        self.stems: dict[str, str] = {}  # to its subject
        self.numbered: dict[str, list[str]] = {}
        self.targets: list[str] = []
        for model in config["models"]:
            self._add(model)
        sweep, survey = config["sweep"], config["survey"]
        self.sweep = sorted({*sweep["d1"], *sweep["profiles"], *sweep["shown"]})
        axes = (np.linspace(r["min"], r["max"], r["count"]) for r in (survey["d0"], survey["qz"]))
        self.survey = [[f"{value:.10g}" for value in axis] for axis in axes]
        self.numbered |= {"09": self.figure("fig09_anisotropy"), "10": self.figure("fig10_sweep")}
        if sweep["enabled"]:
            self.targets += (
                self.numbered["09"]
                + self.numbered["10"]
                + (self.figure("growth") if sweep["threshold"] else [])
            )
        if survey["enabled"]:
            self.targets += self.figure("survey")
        self.targets.append(f"{self.results}/models.csv")
        if self.evidence():
            self.targets.append(f"{self.results}/claims.csv")

    def _add(self, model: dict[str, Any]) -> None:
        folder = slug(model["name"])
        if folder in _RESERVED or folder.endswith((".csv", ".nc", ".md")):
            raise ConfigError(
                f"models: the name {model['name']!r} is taken by the study's own files"
            )
        self.models[folder] = model
        products = self.products(folder)
        for component in ("", *(entry["name"] for entry in model.get("components", []))):
            subject = f"{folder}/{slug(component)}" if component else folder
            stem = subject.replace("/", "_")
            if stem in self.stems or subject in self.subjects:
                raise ConfigError(
                    f"models: the name {component or model['name']!r} repeats another, as the "
                    f"file name {stem!r}"
                )
            self.subjects[subject], self.stems[stem] = (folder, component), subject
            for kind in (kind for product in products for kind in FIGURES.get(product, ())):
                number = _PAPER.get(subject, {}).get(kind)
                if number:
                    self.stems[f"fig{number}_{stem}"] = subject
                    self.numbered.setdefault(number, []).extend(
                        self.figure(f"fig{number}_{stem}_{kind}")
                    )
                if not (component and kind in _WHOLE_MODEL):
                    self.targets += self.figure(
                        f"fig{number}_{stem}_{kind}" if number else f"{stem}_{kind}"
                    )
            files = (file for product in products for file in _FILES.get(product, ()))
            self.targets += [
                f"{self.results}/{subject}/{file}"
                for file in files
                if not (component and file in _WHOLE_MODEL)
            ]

    def products(self, folder: str) -> list[str]:
        """List what is to be made for a model."""
        return self.models[folder].get("products", self.config["products"])

    def figure(self, name: str) -> list[str]:
        """Return the two files of a figure."""
        return [f"{self.figures}/{name}.{suffix}" for suffix in ("pdf", "png")]

    def paper_figure(self, number: str) -> list[str]:
        """Return the files of a figure of the paper."""
        if number not in self.numbered:
            name = next(model for model, figures in _PAPER.items() if number in figures.values())
            raise ConfigError(
                f"fig{number} needs a model named {name!r}, with the product that draws it"
            )
        return self.numbered[number]

    def spec(self, subject: str) -> dict[str, Any]:
        """Return all that decides a subject's numbers, and nothing else."""
        folder, component = self.subjects[subject]
        model = self.models[folder]
        settings = self.config["relaxation"] | model.get("relaxation", {})
        return {key: model[key] for key in _PHYSICS if key in model} | {
            "relaxation": settings,
            "component": component,
        }

    def title(self, subject: str) -> str:
        """Return a subject's name as its author wrote it."""
        folder, component = self.subjects[subject]
        return self.models[folder]["name"] + (f": {component}" if component else "")

    def units(self, subject: str) -> dict[str, str]:
        """Return a subject's physical units, if it has any."""
        return self.models[self.subjects[subject][0]].get("units", {})

    def user_code(self, subject: str) -> list[str]:
        """List the user's Python files that a subject depends on."""
        model = self.models[self.subjects[subject][0]]
        return [
            str(file)
            for entry in model.get("components", [model])
            if (file := user_file(entry["df"]))
        ]

    def evidence(self) -> dict[str, str]:
        """Name the result files, of those planned, that bear on the paper's claims."""
        files = {}
        for folder in filter(self.models.__contains__, (*_PAPER, "isochrone_mild")):
            for product, name in (("equilibrium", "resolution"), ("crosscheck", "crosscheck")):
                if product in self.products(folder):
                    files[f"{folder}_{name}"] = f"{self.results}/{folder}/{name}.nc"
        if self.config["sweep"]["enabled"]:
            names = ["sweep", "threshold"] if self.config["sweep"]["threshold"] else ["sweep"]
            files |= {name: f"{self.results}/sweep/{name}.nc" for name in names}
        return files
