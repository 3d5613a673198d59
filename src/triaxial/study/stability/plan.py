"""The live runs of the study of stability: which models, and with which settings."""

from typing import Any

from triaxial.study.engine.folders import Folders

#: The shares of the mass that are judged.
SHARES = [0.1, 0.25, 0.5, 0.75, 0.9]
#: Each quiet long run has a sparse twin with so many times fewer particles.
SPARSER = 4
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
#: Those that are also averaged along orbits.
_AVERAGED = ("weh", "isochrone", "isochrone_exchanged", "prolate")
#: Spheres whose fate is known. An anisotropy radius of None means isotropy.
_CONTROLS: dict[str, dict[str, Any]] = {
    "control_radial": {"title": "control, $r_a$ = 0.8", "anisotropy_radius": 0.8},
    "control_isotropic": {"title": "control, isotropic", "anisotropy_radius": None},
}
_HIGHEST_ORDER, _FEWEST_PARTICLES = 12, 100  # that a live run allows


def _spec(model: dict[str, Any], periods: float = 0) -> dict[str, Any]:
    """Return what builds a model with the library's defaults, or averaged over some `periods`."""
    method = "matching" if "density" in model else "relaxation"
    settings = {"averaged": True, "periods": periods} if periods else {}
    return {key: value for key, value in model.items() if key != "title"} | {method: settings}


def _spheres(group: dict[str, Any], prefix: str = "") -> dict[str, dict[str, Any]]:
    """Return a seeded and a quiet run for each D1 of a `group`, and then the controls."""
    shared = {key: value for key, value in group.items() if key != "d1"}
    runs = {
        f"{start}_{d1:g}": {"title": f"D1 = {d1:g}, {start}", "d1": d1, "start": start}
        for d1 in sorted(group["d1"])
        for start in ("seeded", "quiet")
    }
    runs |= {name: control | {"start": "quiet"} for name, control in _CONTROLS.items()}
    return {prefix + name: shared | run for name, run in runs.items()}


def _seeded(runs: dict[str, dict[str, Any]]) -> list[str]:
    return [name for name, run in runs.items() if run["start"] == "seeded"]


class StabilityPlan:
    """What the config's `stability` asks for.

    Attributes
    ----------
    runs : dict
        The settings of each live run by its name, with the longest run first. A model's have its
        `spec`. A sphere's have its `start`, which is "seeded" or "quiet", and its `d1` unless it is a
        control. They are split into `outskirts`, their `sparse` twins, `spheres` and `models`.
    refined_runs : dict
        The same for the check of convergence. A seeded sphere has noise too, so no quiet one is run.
    """

    def __init__(self, stability: dict[str, Any], folders: Folders) -> None:
        shared = {key: stability[key] for key in ("seed", "l_max", "step")}
        self.outskirts = _spheres(shared | stability["outskirts"], prefix="long_")
        self.spheres = _spheres(shared | stability["spheres"])
        self.models = {
            name: shared | stability["shapes"] | {"spec": _spec(model), "title": model["title"]}
            for name, model in MODELS.items()
            if name in (stability["models"] or MODELS)
        }
        self.sparse = {
            f"{name}_sparse": run | {"n": max(run["n"] // SPARSER, _FEWEST_PARTICLES)}
            for name, run in self.outskirts.items()
            if run["start"] == "quiet"
        }
        self.runs = self.outskirts | self.sparse | self.spheres | self.models
        self.titles = {name: run.pop("title") for name, run in self.runs.items()}

        finer = stability["refined"]
        cheapest = _seeded(self.outskirts)[::-1][: finer["outskirts"]]
        repeated = [*cheapest, *_seeded(self.spheres)[: finer["spheres"]], *self.models]
        self.refined_runs = {name: _refined(self.runs[name], finer) for name in repeated}

        self.weak_bar = {"spec": _spec(MODELS["weak_bar"]), "title": MODELS["weak_bar"]["title"]}
        self.files = folders.figure("stability_shapes", "stability_spheres", "stability_outskirts")
        if "weak_bar" in self.models:
            self.files += folders.figure("weak_bar")
        self.files += [folders.result(f"stability/{name}.csv") for name in ("growth", "shapes")]
        self.targets = self.files if stability["enabled"] else []


def _refined(run: dict[str, Any], finer: dict[str, Any]) -> dict[str, Any]:
    return run | {
        "n": round(finer["particles"] * run["n"]),
        "step": finer["step"] * run["step"],
        "l_max": min(run["l_max"] + finer["orders"], _HIGHEST_ORDER),
    }


class EquilibriaPlan:
    """What the config's `equilibria` asks for.

    Attributes
    ----------
    models : dict
        The `name` and the `spec` of each model, for each time of the average, which is 0 for none.
    runs : dict
        The settings of the live run of each averaged model, which are otherwise those of the `stability`.
    """

    def __init__(self, asked: dict[str, Any], stability: StabilityPlan, folders: Folders) -> None:
        names = [name for name in _AVERAGED if name in stability.models]
        self.models = {
            f"{name}_{periods:g}": {"name": name, "spec": _spec(MODELS[name], periods)}
            for name in names
            for periods in [0, *sorted(asked["periods"])]
        }
        self.runs = {
            name: stability.runs[name] | {"spec": _spec(MODELS[name], asked["live_periods"])}
            for name in names
        }
        tables = [folders.result(f"stability/equilibria{end}.csv") for end in ("", "_live")]
        self.files = (
            folders.figure("equilibria_shapes", "equilibria_live") + tables if names else []
        )
        self.targets = self.files if asked["enabled"] else []
