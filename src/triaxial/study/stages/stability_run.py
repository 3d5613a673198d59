"""One live run of the study of stability: a model that should keep its shape, or a radial sphere."""

from dataclasses import replace
from typing import Any

import numpy as np

from triaxial.df.isochrone import BinneyIsochrone
from triaxial.df.williams_evans import WilliamsEvans
from triaxial.matching.match import match
from triaxial.model.equilibrium import kinetic_ratio
from triaxial.nbody.initial import initial_conditions
from triaxial.potential.profiles import Dehnen
from triaxial.relaxation.iteration import relax
from triaxial.study.live import write_run

_MODELS = {
    "weh": lambda: relax(WilliamsEvans(d0=1.0, qz=0.4)),
    "isochrone": lambda: relax(BinneyIsochrone(1.6, 1.3)),
    "isochrone_exchanged": lambda: relax(BinneyIsochrone(1.3, 1.6)),
    "dehnen": lambda: match(Dehnen(1, b=0.8, c=0.6)),
    "prolate": lambda: relax(WilliamsEvans(d1=0.05)),
    "weak_bar": lambda: relax(WilliamsEvans(qz=0.7)),
}


def run(name: str, settings: dict[str, Any], outputs: list[str], record: str) -> None:
    """Run a model by its `name`, or a sphere named as in "seeded_0.05", which gives its D1."""
    if name in _MODELS:
        model = _MODELS[name]()
        stars = initial_conditions(model, settings["n"], settings["seed"])
        write_run(model, stars, settings, outputs[0], record, name=name)
        return
    start, d1 = name.split("_")
    model = relax(WilliamsEvans(d1=float(d1)), "spherical")
    stars = initial_conditions(model, settings["n"], settings["seed"])
    if start == "seeded":  # a stretch along x that keeps volumes, in space and in phase space
        stretch = (1 + settings["bar"]) ** np.array([2 / 3, -1 / 3, -1 / 3])
        stars = replace(stars, xv=stars.xv * np.r_[stretch, 1 / stretch])
    marks = {"name": name, "d1": float(d1), "start": start, "kinetic_ratio": kinetic_ratio(model)}
    write_run(model, stars, settings, outputs[0], record, **marks)
