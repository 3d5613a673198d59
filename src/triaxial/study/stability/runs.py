"""One live run: a model that should keep its shape, or a radial sphere that might grow a bar."""

from dataclasses import replace
from typing import Any

import numpy as np

from triaxial.df.williams_evans import WilliamsEvans
from triaxial.model.equilibrium import kinetic_ratio
from triaxial.nbody.initial import initial_conditions
from triaxial.nbody.particles import Particles
from triaxial.relaxation.iteration import relax
from triaxial.study.models.building import matched, relaxed
from triaxial.study.models.live import write_run


def live_run(name: str, settings: dict[str, Any], outputs: list[str], record: str) -> None:
    """Build the model that the plan's `settings` describe, and follow a sample of it."""
    marks: dict[str, Any] = {"name": name}
    if "spec" in settings:
        spec = settings["spec"]
        model = matched(spec) if "matching" in spec else relaxed(spec)
    else:
        model = relax(WilliamsEvans(d1=settings["d1"]), "spherical")
        marks |= {key: settings[key] for key in ("d1", "start")}
        marks["kinetic_ratio"] = kinetic_ratio(model)
    stars = initial_conditions(model, settings["n"], settings["seed"])
    if settings.get("start") == "seeded":
        stars = _stretched(stars, settings["bar"])
    write_run(model, stars, settings, outputs[0], record, **marks)


def _stretched(stars: Particles, bar: float) -> Particles:
    """Make x longer than y and z by the share `bar`, keeping volumes in space and in phase space."""
    stretch = (1 + bar) ** np.array([2 / 3, -1 / 3, -1 / 3])
    return replace(stars, xv=stars.xv * np.r_[stretch, 1 / stretch])
