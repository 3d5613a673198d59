"""The live runs of the study of stability: which models, and with which settings."""

from typing import Any

from triaxial.study.engine.folders import Folders

#: The models whose shapes are followed, written as a config's models are.
MODELS: dict[str, dict[str, Any]] = {
    "weh": {
        "title": "Williams–Evans, D0 = 1, qz = 0.4",
        "df": "WilliamsEvans",
        "parameters": {"d0": 1.0, "qz": 0.4},
    },
    "isochrone": {
        "title": "isochrone as printed",
        "df": "BinneyIsochrone",
        "parameters": {"alpha_phi": 1.6, "alpha_theta": 1.3},
    },
    "isochrone_exchanged": {
        "title": "isochrone, α exchanged",
        "df": "BinneyIsochrone",
        "parameters": {"alpha_phi": 1.3, "alpha_theta": 1.6},
    },
    "dehnen": {
        "title": "matched Dehnen, b/a = 0.8, c/a = 0.6",
        "density": {"profile": "dehnen", "gamma": 1, "b": 0.8, "c": 0.6},
    },
    "prolate": {
        "title": "prolate, relaxed at D1 = 0.05",
        "df": "WilliamsEvans",
        "parameters": {"d1": 0.05},
    },
    "weak_bar": {
        "title": "Williams–Evans, D0 = 1.814, qz = 0.7",
        "df": "WilliamsEvans",
        "parameters": {"qz": 0.7},
    },
}
_HIGHEST_ORDER = 12  # that a live run allows


def _spec(model: dict[str, Any]) -> dict[str, Any]:
    """Return what builds a model with the library's default settings."""
    method = "matching" if "density" in model else "relaxation"
    return {key: value for key, value in model.items() if key != "title"} | {method: {}}


class StabilityPlan:
    """What the config's `stability` asks for.

    Attributes
    ----------
    runs : dict
        The settings of each live run by its name, with the longest run first. A model's have its
        `spec`; a sphere's have its `d1` and its `start`, which is "seeded" or "quiet".
    refined_runs : dict
        The same for the check of convergence. A seeded sphere has noise too, so no quiet one is run.
    """

    def __init__(self, stability: dict[str, Any], folders: Folders) -> None:
        shared = {key: stability[key] for key in ("seed", "l_max", "step")}
        spheres = {key: value for key, value in stability["spheres"].items() if key != "d1"}
        self.spheres = {
            f"{start}_{d1:g}": shared | spheres | {"d1": d1, "start": start}
            for d1 in sorted(stability["spheres"]["d1"])
            for start in ("seeded", "quiet")
        }
        self.models = {
            name: shared | stability["shapes"] | {"spec": _spec(model)}
            for name, model in MODELS.items()
        }
        self.titles = {name: model["title"] for name, model in MODELS.items()}
        self.runs = self.spheres | self.models

        finer = stability["refined"]
        seeded = [name for name, run in self.spheres.items() if run["start"] == "seeded"]
        repeated = [*seeded[: finer["spheres"]], *self.models]
        self.refined_runs = {name: _refined(self.runs[name], finer) for name in repeated}

        self.files = folders.figure("stability_shapes", "stability_spheres", "weak_bar")
        self.files += [folders.result(f"stability/{name}.csv") for name in ("growth", "shapes")]
        self.targets = self.files if stability["enabled"] else []


def _refined(run: dict[str, Any], finer: dict[str, Any]) -> dict[str, Any]:
    return run | {
        "n": round(finer["particles"] * run["n"]),
        "step": finer["step"] * run["step"],
        "l_max": min(run["l_max"] + finer["orders"], _HIGHEST_ORDER),
    }
