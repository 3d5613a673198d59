"""From a density to f(J), with no iteration.

1. The density, with any fixed parts, gives the potential, and so the actions at every velocity node.
2. Write f = f₀(J) Σ w_k B_k(J). The density at a point is then a row of a matrix times w, and so is
   the difference between the radial and the tangential pressure.
3. Find the w ≥ 0 that best gives the density, has the anisotropy wanted, and is smooth.
4. Measure the result at other points, with another velocity rule.
"""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from triaxial.actions.fudge import SphericalActions, StaeckelFudge
from triaxial.df.spline import SplineDF
from triaxial.errors import OUT_OF_ORDER, AxisOrderError
from triaxial.matching import basis, drift, residual, response, solver
from triaxial.matching.basis import Target
from triaxial.model.calibration import calibrate
from triaxial.model.composite import Composite, by_name
from triaxial.model.gravity import Gravity
from triaxial.model.model import Model
from triaxial.potential import fields
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.support.arrays import Array, log_grid, on_rays, plain, positive, within
from triaxial.support.names import require_known
from triaxial.support.threads import serial_blas

#: At a resolution of 1: knots to a decade of radius, splines in circularity and in inclination,
#: fitted radii for each knot, and steps of the fitted directions from pole to equator.
_KNOTS, _ACROSS, _RADII, _STEPS = 5, (9, 8), 1.5, 6
#: Each group of rows adds its mean square to the sum that is minimised, times the square of its
#: weight. The relative error of the density has the weight 1, so that it comes first.
_ANISOTROPY, _MASS, _AVERAGED_SHAPE, _ROUGHNESS = 0.05, 0.6, 0.6, 0.02


@serial_blas()
def match(
    density: Any,
    anisotropy: Any = 0.0,
    *,
    external: Any = (),
    black_hole: float = 0.0,
    potential: Any = None,
    scale_radius: float | None = None,
    l_max: int | None = None,
    resolution: float = 1.0,
    smoothing: float = 1.0,
    accuracy: float = 1.0,
    foci: str = "blended",
    **misspelt: Any,
) -> Any:
    """Find a smooth f(J) ≥ 0 that gives a density in that density's own potential.

    Parameters
    ----------
    density : named profile or function of positions, or a list or dict of them
        It must have triaxial symmetry and finite mass. Several give a `Composite`.
    anisotropy : float or function of radius, or a dict of them by component
        The β, averaged over spheres, that chooses among the many f with this density. The density
        comes first, so the default is as near isotropic as the shape allows.
    external : potential or list of potentials
        Fixed potentials that the stars also feel.
    black_hole : float
        The mass of a central point.
    potential : potential, optional
        Makes the model a tracer in this potential, with no gravity of its own.
    scale_radius : float, optional
        The model's r₀; by default that of a named profile, or about half the half-mass radius.
    l_max : int, optional
        The order of the multipole expansion; by default as high as the flattening needs.
    resolution : float
        Multiplies the numbers of splines and of fitted points along each dimension.
    smoothing : float
        Multiplies the penalty on weights that are not smooth.
    accuracy : float
        Multiplies the number of velocity nodes along each dimension.
    foci : {"blended", "paper", "shape"}
        The rule for the foci; see `Foci.from_potential`.
    **misspelt
        Any other keyword is refused, with a suggestion.

    Returns
    -------
    Model or Composite
        Each component's `residual` has the error of the density at points that were not fitted,
        and the `anisotropy` that was reached.

    Warns
    -----
    ResolutionWarning
        If the density, or an anisotropy other than 0, is not met. It says where and by how much.

    Raises
    ------
    AxisOrderError
        If the axes are not in the order x ≥ y ≥ z.

    Examples
    --------
    >>> model = tx.match(tx.profiles.Dehnen(gamma=1), anisotropy=0.3)
    >>> print(model.moments([1, 0, 0]).anisotropy.values.round(1))
    [0.3]
    """
    require_known(misspelt, [name for name in locals() if name != "misspelt"])
    named, several = by_name(density, "density")
    options = (
        within(resolution, "resolution", 0.4, 2),
        positive(smoothing, "smoothing"),
        within(accuracy, "accuracy", 0.25, 16),
    )
    wishes = anisotropy if isinstance(anisotropy, dict) else dict.fromkeys(named, anisotropy)
    require_known(wishes, named, "component")
    wanted = {name: _as_function(wishes.get(name, 0.0)) for name in named}
    targets = {name: Target.of(part) for name, part in named.items()}
    gravity = gravity_of(targets, external, black_hole, potential, l_max)
    finder = finder_for(gravity.total, list(targets.values()), foci)
    scale = (
        min(target.scale for target in targets.values()) if scale_radius is None else scale_radius
    )
    models = {}
    for name, target in targets.items():
        df = _solve(target, finder, wanted[name], *options)
        models[name] = model = Model(df, finder, accuracy, scale_radius=scale, gravity=gravity)
        model.residual = residual.measure(model, target, wanted[name], name if several else "")
    return Composite(models) if several else models["0"]


def gravity_of(
    targets: dict[str, Target],
    external: Any,
    black_hole: float,
    potential: Any = None,
    l_max: int | None = None,
) -> Gravity:
    """Return the parts of the potential in which `targets` are to be matched."""
    gravity = Gravity.around(external, black_hole)
    if potential is not None:
        return replace(gravity, external=(as_multipole(potential), *gravity.external))
    for name, target in targets.items():
        _require_ordered_density(target, "the density" + f" {name!r}" * (len(targets) > 1))
    order = sorted(targets.values(), key=lambda target: target.scale)
    own = [Multipole.from_density(target.density, l_max) for target in order]
    return replace(gravity, own=reduce(operator.add, own))


def _as_function(anisotropy: Any) -> Callable[[Array], Array]:
    def wanted(r: Array) -> Array:
        beta = plain(anisotropy(r) if callable(anisotropy) else anisotropy, "anisotropy")
        if beta.shape not in ((), r.shape) or not np.all(np.isfinite(beta) & (beta < 1)):
            raise ValueError(
                "anisotropy must be a number below 1, or a function that gives one at each radius"
            )
        return np.broadcast_to(beta, r.shape)

    wanted(np.ones(2))
    return wanted


def _refuse_disorder(excess: Array, r: Array, limit: float, what: str) -> None:
    """Raise an error if y is longer than x, or z than y; `excess` is (radius, 2)."""
    if excess.max() > limit:
        i, k = np.unravel_index(excess.argmax(), excess.shape)
        raise AxisOrderError(
            f"the axes must be in the order x ≥ y ≥ z, so that 1 ≥ b ≥ c, but at r = {r[i]:.3g} "
            f"{what} is longer along {'yz'[k]} than along {'xy'[k]}. Exchange those axes"
        )


def _require_ordered_density(target: Target, what: str) -> None:
    low, high = target.radius_holding(np.array([0.01, 0.95]))
    r = log_grid(low, high, 4)
    on_axes = fields.checked(target.density, on_rays(r, np.eye(3)), "density").reshape(-1, 3)
    _refuse_disorder(
        np.diff(on_axes) / on_axes.max(axis=1, keepdims=True), r, 4 * OUT_OF_ORDER, what
    )


def finder_for(potential: Multipole, targets: list[Target], foci: str = "blended") -> StaeckelFudge:
    """Return the action finder of a potential, once its axes are known to be in order."""
    r = np.concatenate([log_grid(*target.span, 4) for target in targets])
    depths = potential.axis_depths(r)
    _refuse_disorder(np.diff(depths), r, OUT_OF_ORDER, "the potential")
    return (
        SphericalActions(potential) if abs(depths).max() < 1e-9 else StaeckelFudge(potential, foci)
    )


def _solve(
    target: Target,
    finder: StaeckelFudge,
    wanted: Callable[[Array], Array],
    resolution: float,
    smoothing: float,
    accuracy: float,
) -> SplineDF:
    """Find the weights for one density."""
    is_round = target.spherical and isinstance(finder, SphericalActions)
    across = [round(2 + (count - 2) * resolution) for count in _ACROSS]
    df = basis.reference(
        target,
        finder.potential,
        _KNOTS * resolution,
        (across[0], 3 if is_round else across[1]),
        target.span,
    )
    rays, areas = response.lattice(max(round(_STEPS * resolution), 3))
    if is_round:
        rays, areas, accuracy = np.full((1, 3), 3**-0.5), np.ones(1), min(2 * accuracy, 16)
    r = basis.fitted_radii(target, target.span, round(_RADII * len(df.weights)))
    points, beta = on_rays(r, rays), np.repeat(wanted(r), len(rays))
    density, excess = response.respond(df, finder, points, beta, accuracy, calibrate(df, finder))
    true, masses = fields.checked(target.density, points, "density"), df.integrals() / df.integral

    scale = np.hypot(true, np.repeat(residual.floor(target, r), len(rays)))
    pressure = np.exp(
        np.interp(np.log(r), np.log(target.radii), np.log(target.pressure(finder.potential)))
    )
    on_spheres = np.einsum("a,rak->rk", areas, excess.reshape(len(r), len(rays), -1))
    groups = [
        (1.0, density / scale[:, None], true / scale),
        (_ANISOTROPY, on_spheres / (2 * pressure[:, None]), np.zeros(len(r))),
        (_MASS, masses[None], np.ones(1)),
    ]
    if not isinstance(finder, SphericalActions):
        volumes = np.outer(4 * np.pi * r**3 * np.gradient(np.log(r)), areas).ravel()
        held = points, density * volumes[:, None], true * volumes
        groups.append((_AVERAGED_SHAPE, *drift.averaged_shape(df, target, finder, *held)))
    design = np.vstack([weight * rows / np.sqrt(len(rows)) for weight, rows, _ in groups])
    goal = np.concatenate([weight * aim / np.sqrt(len(aim)) for weight, _, aim in groups])
    shape = df.weights.shape
    if is_round:  # no axis is special, so the weights do not depend on the inclination
        shape, design = (*shape[:2], 1), design.reshape(len(design), -1, 3).sum(axis=-1)

    # The second pass measures roughness against the first one's weights, which may span decades.
    (normal, right), weights = solver.normal_equations(design, goal), None
    strength = (_ROUGHNESS * smoothing * resolution**2) ** 2 / len(right)
    for gap in (3e-6, 1e-7):
        penalty = basis.roughness(shape, None if weights is None else weights + 0.3)
        weights = solver.nonnegative(
            normal + strength * penalty.toarray(),
            right,
            gap,
            np.ones(len(right)) if weights is None else weights + 0.03,
        )
    found = df.replace(
        weights=np.broadcast_to(np.asarray(weights).reshape(shape), df.weights.shape)
    )
    return found.with_mass(target.mass * masses @ found.weights.ravel())
