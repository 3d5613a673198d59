"""What a config asks for: the models' folders, the figures' names, and the targets."""

import itertools
import os
import re
import unicodedata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from triaxial.errors import missing_extra
from triaxial.study.config.paths import contents, with_paths
from triaxial.study.config.text import ConfigError
from triaxial.study.products import LIVE_MODELS, MATCHED_ONLY, PRODUCTS, RELAXED_ONLY, WHOLE_MODEL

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
_RESERVED = {
    "sweep",
    "survey",
    "logs",
    "smoke",
    "as_published",
    "stability",
    "shape_map",
    "galaxies",
}
_NOT_PHYSICS = ("name", "title", "products", "units", "relaxation", "matching")
_MOTION = ("rotation", "particles", "particle_type")  # these change neither density nor potential


def slug(name: str) -> str:
    """Turn any name into one that is safe as a folder, a wildcard and a shell word."""
    plain = unicodedata.normalize("NFKD", name).lower()
    safe = "".join(c if c.isascii() else f"u{ord(c):x}" if c.isalnum() else "" for c in plain)
    return re.sub(r"[^a-z0-9.-]+", "_", safe).replace("..", "_").strip("_.-")[:100] or "model"


def _describe(part: dict[str, Any]) -> str:
    """Name a component's distribution function or density, with its parameters."""
    given = dict(part.get("parameters") or part.get("density", {}))
    kind = Path(part["df"]).name if "df" in part else f"{Path(given.pop('profile')).name} density"
    values = ", ".join(
        f"{k} = {v:.4g}" if isinstance(v, float) else f"{k} = {v}" for k, v in given.items()
    )
    return f"{kind} ({values})" if values else kind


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
        self.aliases: dict[str, list[str]] = {}  # names by which `triaxial run` knows some files
        self._own: dict[str, list[str]] = {}
        self._specs: dict[str, dict[str, Any]] = {}
        for model in config["models"]:
            self._add(model)
        for name in ("fig09_anisotropy", "fig10_sweep", "growth"):
            self.aliases[name] = self.figure(name)
        # The name of a rule wins over that of a model.
        rules = r"all|fig(\d\d|a\d)|claims|summary|threshold|stability|shape_map|galaxies|laptop|slurm|[\d.]+"
        self.aliases |= {
            name: files for name, files in self._own.items() if not re.fullmatch(rules, name)
        }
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
        self._plan_optional_studies()
        self._plan_galaxies()
        self.targets.append(f"{self.results}/models.csv")
        if self.evidence():
            self.targets.append(f"{self.results}/claims.csv")

    def _plan_optional_studies(self) -> None:
        stability, shapes = self.config["stability"], self.config["shape_map"]
        shared = {key: stability[key] for key in ("seed", "l_max", "step")}
        spheres = {
            key: stability["spheres"][key] for key in ("n", "dynamical_times", "outputs", "bar")
        }
        #: The settings of each live run, with the longest first.
        self.stability_runs = {
            f"{start}_{d1:g}": shared | spheres
            for d1 in sorted(stability["spheres"]["d1"])
            for start in ("seeded", "quiet")
        } | dict.fromkeys(LIVE_MODELS, shared | stability["shapes"])
        finer = stability["refined"]
        seeded = [name for name in self.stability_runs if name.startswith("seeded")]
        #: The same for the check of convergence. A seeded sphere has noise too, so no quiet one is run.
        self.refined_runs = {
            name: settings
            | {
                "n": round(finer["particles"] * settings["n"]),
                "step": finer["step"] * settings["step"],
                "l_max": min(settings["l_max"] + finer["orders"], 12),
            }
            for name, settings in self.stability_runs.items()
            if name in (*seeded[: finer["spheres"]], *LIVE_MODELS)
        }
        self.stability = [
            file
            for name in ("stability_shapes", "stability_spheres", "weak_bar")
            for file in self.figure(name)
        ]
        self.stability.append(f"{self.results}/stability/growth.csv")
        self.shape_cells = [
            {"gamma": f"{gamma:g}", "b": f"{b:g}", "c": f"{c:g}"}
            for gamma, b, c in itertools.product(shapes["gamma"], shapes["b"], shapes["c"])
            if c <= b
        ]
        if not self.shape_cells:
            raise ConfigError("shape_map: no c is at most any b")
        self.targets += (
            self.stability * stability["enabled"] + self.figure("shape_map") * shapes["enabled"]
        )

    def _plan_galaxies(self) -> None:
        #: By folder: each galaxy's name, and all that decides its trials.
        self.galaxies: dict[str, tuple[str, dict[str, Any]]] = {}
        for entry in self.config["galaxies"]:
            if (folder := slug(entry["name"])) in self.galaxies:
                raise ConfigError(f"galaxies: the name {entry['name']!r} repeats another")
            physics = {key: value for key, value in entry.items() if key != "name"}
            spec = with_paths(physics, os.path.relpath) | {"user_files": contents(physics)}
            self.galaxies[folder] = entry["name"], spec
        self.fits = [
            file
            for folder in self.galaxies
            for kind in ("maps", "chi2", "profiles")
            for file in self.figure(f"galaxies/{folder}_{kind}")
        ] + [f"{self.results}/galaxies/results.csv"] * bool(self.galaxies)
        self.targets += self.fits

    def galaxy_targets(self) -> list[str]:
        """Return the files of all fits."""
        if not self.fits:
            raise ConfigError("the config has no galaxies; docs/fitting.md shows how to add one")
        return self.fits

    def _add(self, model: dict[str, Any]) -> None:
        folder = slug(model["name"])
        if folder in _RESERVED or folder.endswith((".csv", ".nc", ".md")):
            raise ConfigError(
                f"models: the name {model['name']!r} is taken by the study's own files"
            )
        self.models[folder] = model
        products = [PRODUCTS[name] for name in self.products(folder)]
        for component in ("", *(entry["name"] for entry in model.get("components", []))):
            subject = f"{folder}/{slug(component)}" if component else folder
            stem = subject.replace("/", "_")
            if stem in self.stems or subject in self.subjects:
                raise ConfigError(
                    f"models: the name {component or model['name']!r} repeats another, as the "
                    f"file name {stem!r}"
                )
            self.subjects[subject], self.stems[stem] = (folder, component), subject
            first = len(self.targets)
            for kind in (kind for product in products for kind in product.figures):
                if kind in (
                    RELAXED_ONLY
                    if "density" in model.get("components", [model])[0]
                    else MATCHED_ONLY
                ):
                    continue
                number = _PAPER.get(subject, {}).get(kind)
                if number:
                    self.stems[f"fig{number}_{stem}"] = subject
                    self.numbered.setdefault(number, []).extend(
                        self.figure(f"fig{number}_{stem}_{kind}")
                    )
                if not (component and kind in WHOLE_MODEL):
                    name = f"fig{number}_{stem}_{kind}" if number else f"{stem}_{kind}"
                    self.targets += self.figure(name)
                    self.aliases[name] = self.aliases[f"{stem}_{kind}"] = self.figure(name)
            files = (file for product in products for file in product.files)
            self.targets += [
                f"{self.results}/{subject}/{file}"
                for file in files
                if not (component and file in WHOLE_MODEL)
            ]
            self._own.setdefault(folder, [f"{self.results}/{folder}/model.nc"]).extend(
                self.targets[first:]
            )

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
        if subject not in self._specs:
            folder, component = self.subjects[subject]
            model = self.models[folder]
            physics = {key: value for key, value in model.items() if key not in _NOT_PHYSICS}
            method = (
                "matching" if "density" in model.get("components", [model])[0] else "relaxation"
            )
            # A relative path stays the same when the study's folder is moved.
            self._specs[subject] = with_paths(physics, os.path.relpath) | {
                method: self.config[method] | model.get(method, {}),
                "component": component,
                "user_files": contents(physics),
            }
        return self._specs[subject]

    def still_spec(self, subject: str) -> dict[str, Any]:
        """Return all that decides a subject's density and potential."""

        def still(entry: dict[str, Any]) -> dict[str, Any]:
            return {key: value for key, value in entry.items() if key not in _MOTION}

        spec = still(self.spec(subject))
        return spec | (
            {"components": [*map(still, spec["components"])]} if "components" in spec else {}
        )

    def heading(self, subject: str) -> str:
        """Return the title of a subject's figures, which says what the model is."""
        folder, component = self.subjects[subject]
        model = self.models[folder]
        if "title" in model:
            return model["title"] + (f": {component}" if component else "")
        parts = [
            part for part in model.get("components", [model]) if component in ("", part["name"])
        ]
        return f"{self.title(subject)}: {' + '.join(map(_describe, parts))}"

    def require_extras(self) -> None:
        """Refuse a config whose products need a package that is not installed."""
        for folder in self.models:
            for name in self.products(folder):
                for package, extra in PRODUCTS[name].needs:
                    if find_spec(package) is None:
                        raise ConfigError(
                            f"{self.title(folder)}: the product {name}: {missing_extra(package, extra)}"
                        )

    def title(self, subject: str) -> str:
        """Return a subject's name as its author wrote it."""
        folder, component = self.subjects[subject]
        return self.models[folder]["name"] + (f": {component}" if component else "")

    def units(self, subject: str) -> dict[str, str]:
        """Return a subject's physical units, if it has any."""
        return self.models[self.subjects[subject][0]].get("units", {})

    def evidence(self) -> dict[str, str]:
        """Name the result files, of those planned, that bear on the paper's claims."""
        files = {}
        for folder in filter(
            self.models.__contains__, (*_PAPER, "isochrone_mild", "weh_isotropic")
        ):
            for product, name in (("equilibrium", "resolution"), ("crosscheck", "crosscheck")):
                if product in self.products(folder):
                    files[f"{folder}_{name}"] = f"{self.results}/{folder}/{name}.nc"
        if self.config["sweep"]["enabled"]:
            names = ["sweep", "threshold"] if self.config["sweep"]["threshold"] else ["sweep"]
            files |= {name: f"{self.results}/sweep/{name}.nc" for name in names}
        return files
