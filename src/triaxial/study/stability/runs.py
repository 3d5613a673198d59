"""One live run: a model that should keep its shape, or a sphere that might grow a bar.

A sphere's short run has every harmonic and resolves the cusp. Its long run lasts several dynamical
times at the peak of the relaxation's mode, which a softened centre and an even field make affordable.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from triaxial.df.williams_evans import WilliamsEvans
from triaxial.model.base import dynamical_time
from triaxial.model.model import Model
from triaxial.nbody.centre import lagrangian_radius
from triaxial.nbody.measures import kinetic_terms
from triaxial.nbody.particles import Particles
from triaxial.nbody.seeding import draw_seeded
from triaxial.relaxation.bars import bar_growth_in, relaxed_sphere
from triaxial.study.models.building import matched, relaxed
from triaxial.study.models.live import recorded_run, write_run
from triaxial.study.stability import controls
from triaxial.study.stability.plan import SHARES
from triaxial.support.arrays import Array
from triaxial.support.datasets import variable

#: The shares of a sphere that are measured. They are closer where the mode lies.
_SHELLS = np.union1d(SHARES, [0.4, 0.6, 0.7, 0.8, 0.85, 0.95])
#: A control has no relaxation, so it borrows the mode of this D1, as a function of the share of the mass.
_CONTROL_D1 = 0.1


class _Mode(NamedTuple):
    """The relaxation's mode of a sphere."""

    weights: Array  # of the `_SHELLS`
    peak_share: float
    dynamical_time: Callable[[float], float]  # at the Lagrangian radius of a share

    @classmethod
    def of(cls, sphere: Model) -> "_Mode":
        found = bar_growth_in(sphere)
        shares = sphere.enclosed_mass(found.r.values) / sphere.mass_in_density
        middles = _SHELLS - np.diff(_SHELLS, prepend=0) / 2
        weights = np.interp(middles, shares, found.density_mode)
        peak_share = shares[found["mode"].values.argmax()]
        return cls(weights, peak_share, partial(dynamical_time, sphere))


def live_run(name: str, settings: dict[str, Any], outputs: list[str], record: str) -> None:
    """Build what the plan's `settings` describe, and follow a sample of it."""
    if "spec" not in settings:
        _sphere_run(name, settings, outputs[0], record)
        return
    spec = settings["spec"]
    model = matched(spec) if "matching" in spec else relaxed(spec)
    write_run(model, settings, outputs[0], record, name=name)


def _sphere_run(name: str, settings: dict[str, Any], path: str, record: str) -> None:
    sphere = relaxed_sphere(WilliamsEvans(d1=settings.get("d1", _CONTROL_D1)), {})
    mode = _Mode.of(sphere)
    if "d1" not in settings:
        mode = mode._replace(dynamical_time=controls.dynamical_time)
    peak_time = mode.dynamical_time(mode.peak_share)
    options: dict[str, Any] = {"shares": _SHELLS}
    if "peak_times" in settings:
        # An even field gives each particle its opposite, so only one of each pair is kept.
        pairs = _draw(sphere, settings, 2 * settings["n"])
        stars = Particles(pairs.xv[::2], 2 * pairs.mass[::2], converged=pairs.converged)
        r = np.linalg.norm(stars.xv[:, :3], axis=1)
        options |= {"even": True, "softening": lagrangian_radius(r, stars.mass, settings["core"])}
        # The outermost share that is judged gets at least half as many of its dynamical times.
        end = settings["peak_times"] * max(peak_time, mode.dynamical_time(SHARES[-1]) / 2)
    else:
        stars = _draw(sphere, settings, settings["n"])
        end = settings["dynamical_times"] * mode.dynamical_time(0.5)

    extras = {
        "mode_weight": variable("share", mode.weights),
        "local_time": variable("share", [mode.dynamical_time(share) for share in _SHELLS], "time"),
        "peak_time": variable("", peak_time, "time"),
        "peak_share": variable("", mode.peak_share),
    }
    radial, tangential = map(np.sum, kinetic_terms(stars.xv, stars.mass))
    marks = {"name": name, "kinetic_ratio": float(2 * radial / tangential), "parameters": record}
    marks |= {key: settings[key] for key in ("d1", "start") if key in settings}
    recorded_run(stars, end, settings, path, marks, extras, **options)


def _draw(sphere: Model, settings: dict[str, Any], n: int) -> Particles:
    if "d1" not in settings:
        return controls.hernquist(n, settings["seed"], settings["anisotropy_radius"] or np.inf)
    bar = settings["bar"] if settings["start"] == "seeded" else 0.0
    return draw_seeded(sphere, n, settings["seed"], bar)
