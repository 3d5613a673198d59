"""The density that is to be matched, and what its average over spheres says of it."""

from typing import NamedTuple

import numpy as np

from triaxial.potential import fields
from triaxial.potential.fields import Field
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array, log_grid

#: Radii to a factor of ten. Each costs only some evaluations of the density.
PER_DECADE = 16
#: A density that ends within so many scale radii falls steeply there, and needs closer radii.
_NEAR_EDGE, _PER_DECADE_WITH_EDGE = 30, 64
#: The angles to a quadrant in the average over a sphere. More would follow a flatter density.
_ANGLES = 12
#: The mass cannot be summed if the last shell holds this share of it, and this share of the one before.
_LAST_SHARE, _LAST_RATIO = 1e-4, 0.9
#: The table starts at this share of the mass or of the half-mass radius, whichever is further in.
#: That, and its end, lie well outside the span.
_FIRST_MASS, _FIRST_RADIUS = 1e-9, 1e-4
#: The table ends where ρ r³ falls below this share of its peak.
_FAINTEST = 1e-3 * 1e-9

#: If ρ r³ is still above this share of its peak at the end of the table, the density has an edge there.
_ABRUPT = 1e-7
#: Unless that end is so many half-mass radii out, where it is only the end of the table of a power law.
_FURTHEST_EDGE = 1e3
#: The span holds the mass between these shares. A wider one spreads the knots more thinly, or needs more.
_SPAN_SHARES = 1e-4, 0.997
#: It reaches at least these factors in and out from the half-mass radius, since a core or a cut-off
#: puts those shares close to it.
_SPAN_INWARDS, _SPAN_OUTWARDS = 150, 15
#: But it stops at this share of the half-mass radius, since a steep cusp has mass in every decade.
_SPAN_DEEPEST = 1e-5
#: And it stops where ρ r³ falls below this share of its peak, since few stars are left to match.
_SPAN_FAINTEST = 1e-5

#: Errors of the density stop being relative where ρ r³ is below this share of its peak.
_NEGLIGIBLE = 1e-4
#: The same for a model that is averaged along orbits. A steady cut-off follows an equipotential, so it
#: cannot have the shape of a flattened density, and about 1% of the mass lies in it.
_NEGLIGIBLE_IF_AVERAGED = 0.03

#: The least fall of ln(ρ v_c²) a step beyond the table, which keeps the pressure finite.
_LEAST_DROP = 0.1
#: The most that it may rise in a step, which keeps each cell's integral finite.
_LARGEST_RISE = 50


class Target(NamedTuple):
    """A density, and its average over spheres at some `radii`."""

    density: Field
    radii: Array
    mean: Array
    mass: float
    scale: float
    spherical: bool
    negligible: float = _NEGLIGIBLE
    resolved_from: float = 0.0  # the radius inside which it is only an extrapolation

    @classmethod
    def of(cls, density: Field) -> "Target":
        """Survey a density, and refuse one that is hollow or of infinite mass."""
        survey = fields.survey(density, "density")
        r, mean = _spherical_average(density, survey)
        shells = 4 * np.pi * mean * r**3 * np.log(r[1] / r[0])
        _require_finite_mass(shells)

        enclosed = np.cumsum(shells) / shells.sum()
        half_mass_radius = float(np.exp(np.interp(0.5, enclosed, np.log(r))))
        first = min(
            np.searchsorted(enclosed, _FIRST_MASS),
            np.searchsorted(r, _FIRST_RADIUS * half_mass_radius),
        )
        last = np.flatnonzero(shells > _FAINTEST * shells.max())[-1]
        r, mean = r[first : last + 1], mean[first : last + 1]
        if not mean.min() > 0:
            raise ValueError(
                f"the density is hollow at r = {r[mean == 0][-1]:.3g}, which no smooth f(J) gives"
            )

        scale = getattr(density, "scale_radius", None)
        if not isinstance(scale, float):
            scale = float(f"{half_mass_radius / 2:.1g}")
        return cls(
            density=density,
            radii=r,
            mean=mean,
            mass=float(shells.sum()),
            scale=scale,
            spherical=survey.spherical,
        )

    @property
    def shells(self) -> Array:
        """ρ r³, which goes as the mass in each shell of the table."""
        return self.mean * self.radii**3

    def lagrangian_radius(self, share: Array | float) -> Array:
        """Return the Lagrangian radius of a `share` of the mass."""
        shells = self.shells
        enclosed = np.cumsum(shells) - shells / 2
        return np.exp(np.interp(share * shells.sum(), enclosed, np.log(self.radii)))

    def for_averaging(self) -> "Target":
        """Return the same target with the higher floor on its errors that an averaged model needs."""
        return self._replace(negligible=_NEGLIGIBLE_IF_AVERAGED)

    def error_scale(self, density: Array, r: Array) -> Array:
        """Return what errors of the `density` are measured against: itself, with a floor far out."""
        # A centre has little mass but must still be matched, so the floor falls away towards it.
        taper = np.minimum(r / self.lagrangian_radius(0.5), 1) ** 4
        return np.hypot(density, self.negligible * self.shells.max() / r**3 * taper)

    def floored(self, x: Array) -> Array:
        """Return the `error_scale` at positions `x`."""
        return self.error_scale(self.density(x), np.linalg.norm(x, axis=1))

    @property
    def has_edge(self) -> bool:
        """Whether the density stops at a radius, as King's does, and does not fade away."""
        is_near = self.radii[-1] < _FURTHEST_EDGE * self.lagrangian_radius(0.5)
        return bool(is_near and self.shells[-1] > _ABRUPT * self.shells.max())

    @property
    def span(self) -> tuple[float, float]:
        """The radii between which the density is matched."""
        inner_share, outer_share = _SPAN_SHARES
        low, half, high = self.lagrangian_radius(np.array([inner_share, 0.5, outer_share]))
        low, high = min(low, half / _SPAN_INWARDS), max(high, _SPAN_OUTWARDS * half)
        faint = self.radii[self.shells > _SPAN_FAINTEST * self.shells.max()][-1]
        return max(low, _SPAN_DEEPEST * half), min(high, faint)

    def pressure(self, potential: Multipole) -> Array:
        """Return ρ σ² of the isotropic sphere, by the Jeans equation.

        That is the integral of ρ v_c² over ln r out to infinity, with a power law in each cell.
        """
        integrand = self.mean * potential.circular_speed(self.radii) ** 2
        drop = np.maximum(np.log(integrand[:-1] / integrand[1:]), -_LARGEST_RISE)
        mean_over_end = np.divide(np.expm1(drop), drop, out=np.ones_like(drop), where=drop != 0)
        cells = integrand[1:] * mean_over_end
        tail = integrand[-1] / max(drop[-1], _LEAST_DROP)
        from_outside = np.cumsum(np.append(cells, tail)[::-1])[::-1]
        return np.log(self.radii[1] / self.radii[0]) * from_outside


def _spherical_average(density: Field, survey: fields.Survey) -> tuple[Array, Array]:
    """Return radii over the whole of a density, and its mean at each."""
    per_decade = PER_DECADE if survey.edge > _NEAR_EDGE * survey.scale else _PER_DECADE_WITH_EDGE
    r = log_grid(survey.low, min(survey.high, survey.edge), per_decade)
    angles = 1 if survey.spherical else _ANGLES
    return r, fields.expand(density, r, l_max=0, angles=angles, name="density")[:, 0]


def _require_finite_mass(shells: Array) -> None:
    if shells[-1] > _LAST_SHARE * shells.sum() and shells[-1] > _LAST_RATIO * shells[-2]:
        raise ValueError(
            "the density has infinite mass, or falls too slowly for it to be summed, so no "
            "distribution function can be normalised to it. Give it a cut-off, as in NFW(cutoff=10)"
        )
