"""What each simulation code needs in order to run one of our files."""

import numpy as np

from triaxial.nbody.centre import lagrangian_radius
from triaxial.nbody.particles import Particles
from triaxial.support.arrays import Array

#: The softening in units of the half-mass radius over N^(1/3). It is about a third of the mean
#: interparticle spacing there.
_SOFTENING = 0.5
#: Gadget-2's domain decomposition may fail if particles lie beyond this many median radii.
_FAR_OUT = 1e5
#: What SWIFT needs for each type, beyond `--self-gravity`.
_SWIFT_TYPES = {
    2: "type 2 is its background dark matter, for zoom runs, so give those particles type 1 or 4",
    3: "type 3 is a sink, so give those particles type 1 or 4",
    4: "add --stars, or type 4 is dropped without a word",
    5: "type 5 needs hydrodynamics and a model of black holes, so write black_hole_type=4 or 1",
}


def softenings(x: Array, mass: Array, rows_by_type: dict[int, Array]) -> dict[int, float]:
    """Suggest a Plummer softening for each type. A lone particle, such as a hole, gets the least."""
    found = {}
    for kind, rows in rows_by_type.items():
        if len(rows) > 1:
            r = np.linalg.norm(x[rows] - np.median(x[rows], axis=0), axis=1)
            found[kind] = _SOFTENING * lagrangian_radius(r, mass[rows], 0.5) / np.cbrt(len(rows))
    least = min(found.values(), default=0.0)
    return {kind: found.get(kind, least) for kind, rows in rows_by_type.items() if len(rows)}


def advice(
    stars: Particles,
    softening: dict[int, float],
    cgs: tuple[float, float, float],
    physical: bool,
    *,
    box: float,
    precision: str,
) -> str:
    """Return the text for a file whose units of length, velocity and mass are `cgs`."""
    length, velocity, mass = cgs
    gravity = "0 (the code then finds G from the units)" if physical else "1"
    lines = [
        "Gadget and AREPO take their units from the parameter file alone. Set:",
        f"  UnitLength_in_cm          {length:.7g}",
        f"  UnitVelocity_in_cm_per_s  {velocity:.7g}",
        f"  UnitMass_in_g             {mass:.7g}",
        f"  GravityConstantInternal   {gravity}",
        "  ComovingIntegrationOn     0",
        "  ICFormat                  3",
        "Suggested softenings (Plummer's, in that unit of length):",
    ]
    for kind, value in softening.items():
        names = ", ".join(name for name, own in stars.types.items() if own == kind)
        lines.append(f"  type {kind} ({names}): {value:.2g}")
    lines += _for_each_code(stars, list(softening), box, precision)
    if stars.tracer:
        lines.append("These are tracers: turn self-gravity off, and add their model's potential.")
    elif stars.external:
        lines.append("The model has a fixed potential, which no file holds: add it to the code.")
    return "\n".join(lines) + "\n"


def _for_each_code(stars: Particles, kinds: list[int], box: float, precision: str) -> list[str]:
    lines = ["Gadget-4: build it with SELFGRAVITY and without PERIODIC."]
    r = np.linalg.norm(stars.xv[:, :3], axis=1)
    if len(r) and r.max() > _FAR_OUT * np.median(r):
        lines.append("Gadget-2: it cannot divide so wide a domain, so draw with a smaller r_max.")
    if precision == "double":
        lines.append('AREPO: build it with INPUT_IN_DOUBLEPRECISION, or write precision="single".')
    else:
        lines.append("AREPO: build it without INPUT_IN_DOUBLEPRECISION.")
    needs = ["run it with --self-gravity and InitialConditions:periodic: 0"]
    if not box:
        needs.append("it needs a box, so write the file with a box_size")
    needs += [_SWIFT_TYPES[kind] for kind in kinds if kind in _SWIFT_TYPES]
    return [
        *lines,
        "SWIFT, which reads the units from the file:",
        *(f"  - {need}" for need in needs),
    ]
