"""The triaxial Stäckel fudge (§2.2 of the paper), and spherical actions as its limit."""

from __future__ import annotations

import copy
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from triaxial.actions.angles import of_fudge
from triaxial.actions.foci import Foci
from triaxial.actions.result import Actions
from triaxial.dimensions import Scales, with_quantities
from triaxial.kernels.directions import MAX_FIT
from triaxial.kernels.fudge import star_actions
from triaxial.kernels.shells import fitting_rule, shell_actions
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.support.arrays import Array, as_rows, gauss, whole
from triaxial.support.threads import in_chunks

#: A turning point's relative tolerance is this over nodes², so it improves with the quadrature.
_STAR_TOLERANCE = 0.04
#: The same on a shell, whose actions are only summed into moments and so can be rougher.
_SHELL_TOLERANCE = 0.3
#: How far the nodes along λ, μ and ν are squeezed towards one end; see `_rules`.
_SQUEEZES = (0.3, 0.3, 0.5)
#: A potential is a sphere if its axes differ by less than this at these multiples of its scale.
_SPHERICAL = 1e-8
_NEAR_SCALE = np.geomspace(1e-2, 1e2, 9)
#: The stars that a thread takes at a time. Fewer would share the work better, at more overhead.
_CHUNK = 4096


@cache
def _rules(nodes: int, precision: type = np.float64) -> Array:
    """Return mapped Gauss-Legendre nodes on [0, 1], weights and 1 - nodes, as (line, 3, node).

    The sine map removes the square roots at both limits. A further squeeze
    resolves the narrow feature at y = 0 of orbits that pass near the axis of a near-spheroid.
    """
    t, unit_weights = gauss(nodes)
    rules = []
    for squeeze in _SQUEEZES:
        angle = 0.5 * np.pi * t * (1 - squeeze + squeeze * t)
        rate = 0.5 * np.pi * (1 - squeeze + 2 * squeeze * t)  # d(angle)/dt
        weights = np.sin(2 * angle) * rate * unit_weights
        rules.append([np.sin(angle) ** 2, weights, np.cos(angle) ** 2])
    return np.array(rules, precision)


@cache
def _fits(nodes: int) -> tuple[Array, Array, Array]:
    """Return the rules that fit the potential along λ, μ and ν. The first, longest, has most terms."""
    terms = min(2 * (nodes // 2), MAX_FIT - 4)
    return fitting_rule(terms + 2), fitting_rule(terms - 2), fitting_rule(terms - 2)


def _has_spherical_actions(potential: Multipole, foci: Foci) -> bool:
    """Tell whether the foci vanish and the potential is round, so that only J_r needs a quadrature."""
    if foci.delta1_squared.any() or foci.delta2_squared.any():
        return False
    depths = potential.axis_depths(potential.scale * _NEAR_SCALE)
    return bool(abs(depths).max() < _SPHERICAL)


class StaeckelFudge:
    """Estimate actions by treating the potential as separable along three lines through each star.

    Parameters
    ----------
    potential : potential
        A `Multipole`, a profile, a galpy potential, `Particles`, a function of positions, or a list.
    foci : Foci or str, optional
        A table, or the rule by which to find one from the potential.
    nodes : int
        Quadrature nodes in each action integral.

    Examples
    --------
    >>> finder = tx.StaeckelFudge(tx.profiles.PerfectEllipsoid(b=0.8, c=0.6))
    >>> finder([2, 0, 0, 0, 0.45, 0]).family
    <Family.SHORT_AXIS_TUBE: 1>
    """

    def __init__(
        self, potential: Multipole, foci: Foci | str | None = None, nodes: int = 14
    ) -> None:
        self.potential = as_multipole(potential)
        if not isinstance(foci, Foci):
            foci = Foci.from_potential(self.potential, "blended" if foci is None else foci)
        self.foci = foci = foci.converted(self.potential.scales)
        self.nodes = whole(nodes, "nodes", 6, 1024)
        spherical = _has_spherical_actions(self.potential, foci)
        # Both kernels start with these three arguments.
        self._setting = (self.potential.table, foci.table(self.potential), spherical)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.potential}, {self.foci})"

    @property
    def scales(self) -> Scales | None:
        """Internal: what its numbers stand for, if that is known."""
        return self.potential.scales

    @with_quantities(Actions.in_units, xv="stars")
    def __call__(self, xv: ArrayLike, angles: bool = False) -> Actions:
        """Find the actions and orbit families of stars. `angles` adds those, and frequencies.

        `xv` is an array (N, 6) in model units, a pair of quantities (positions, velocities), or `Particles`.
        """
        stars, single = as_rows(xv, 6, "xv")
        actions = np.empty((len(stars), 3))
        labels = np.empty((len(stars), 2), np.int8)
        phases = np.empty((len(stars) if angles else 0, 6))
        rules = _rules(self.nodes)
        tolerance = _STAR_TOLERANCE / self.nodes**2

        def work(part: slice) -> None:
            as_doubles = np.empty((part.stop - part.start, 2))
            star_actions(*self._setting, rules, tolerance, stars[part], actions[part], as_doubles)
            labels[part] = as_doubles
            if angles:
                phases[part] = of_fudge(self._setting, self.nodes, stars[part], labels[part, 0])

        in_chunks(work, len(stars), _CHUNK)
        family, circulation = labels.T
        result = Actions(J=actions, family=family, circulation=circulation, converged=family >= 0)
        if angles:
            result = result.with_angles(phases)
        return result.first() if single else result

    def with_nodes(self, nodes: int) -> StaeckelFudge:
        """Return the same finder with another number of `nodes`."""
        other = copy.copy(self)
        other.nodes = nodes
        return other

    def on_shells(self, shells: Array, squares: Array, nodes: int) -> tuple[Array, Array, Array]:
        """Find actions for many directions of velocity at once; see `triaxial.kernels.shells`."""
        actions = np.empty((3, len(shells), squares.shape[1]))
        families = np.empty(actions.shape[1:])
        axes = np.empty((len(shells), 9))
        rules = _rules(nodes, np.float32)
        tolerance = _SHELL_TOLERANCE / nodes**2
        squares = squares.astype(np.float32)
        shell_actions(
            *self._setting, rules, tolerance, _fits(nodes), shells, squares, actions, families, axes
        )
        return actions, families, axes.reshape(-1, 3, 3)


class SphericalActions(StaeckelFudge):
    """Actions in the spherical average of a potential: J = (2 J_r, |L_z|, L - |L_z|).

    Every bound star counts as a short-axis tube.

    Parameters
    ----------
    potential : potential
    nodes : int
        Quadrature nodes in the radial action.

    Examples
    --------
    >>> print(tx.SphericalActions(tx.profiles.Plummer())([1, 0, 0, 0, 0.5, 0]).J_phi)
    0.5
    """

    def __init__(self, potential: Multipole, nodes: int = 24) -> None:
        super().__init__(
            as_multipole(potential).monopole(), Foci.fixed(alpha=-1.0, beta=-1.0), nodes
        )
