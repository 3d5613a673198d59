"""Named densities, each a function of m² = x² + (y/b)² + (z/c)². `triaxial.profiles` exports them."""

from __future__ import annotations

import dataclasses
from dataclasses import KW_ONLY, dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special
from scipy.interpolate import BSpline, make_interp_spline

from triaxial.dimensions import SOLAR, Scales, common, with_quantities
from triaxial.potential import cosmology, formulas
from triaxial.potential.multipole import Multipole, added
from triaxial.support.arrays import Array, plain, positive, within
from triaxial.support.names import require_known
from triaxial.units import in_solar_masses, in_unit, is_quantity

#: The parameters that may have units, and the units in which they are kept.
_UNITS = {"mass": "Msun", "scale_radius": "kpc", "cutoff": "kpc", "hubble": "km / (s Mpc)"}
#: A Hubble constant below this was meant as h.
_LIKE_LITTLE_H = 2.0
#: The step in ln m of the tables below. Their functions change over about one e-fold, or more.
_LOG_STEP = 0.1
#: The e-folds inside the scale and outside the cut-off over which an NFW halo's mass is integrated. What
#: lies beyond either is below rounding.
_NFW_INSIDE, _NFW_OUTSIDE = 30, 3
#: An NFW halo's `c` above this was meant for its concentration.
_LIKE_A_CONCENTRATION = 2.5
#: The concentration that stands for the mean of haloes of one mass.
RELATION = "relation"
#: Sérsic's density is tabulated from this ln m, inside which it is taken for a power law.
_SERSIC_FIRST = -50
#: It is tabulated out to where k m^(1/n) reaches this, by when its exponential has underflowed.
_SERSIC_LAST_EXPONENT = 800
#: The Abel integral stops once its exponential has fallen by this many e-folds, to below rounding.
_ABEL_FALL = 45
#: The nodes of its midpoint rule. The table is made once for each index, so they can be many.
_ABEL_NODES = 400
#: A Gaussian is set to zero below this exponent, since numbers that underflow are slow.
_MIN_EXPONENT = -690


def _positions(x: ArrayLike) -> Array:
    points = plain(x, "positions")
    if points.shape[-1:] != (3,):
        raise ValueError(f"positions must have shape (N, 3) or (3,), not {points.shape}")
    return points


@dataclass(frozen=True, repr=False)
class Profile:
    """A density on similar ellipsoids, with axis ratios `b` and `c`, a `mass` and a `scale_radius`.

    The ratios are b/a and c/a, the mass is the total where that is finite, and the scale is along x.
    Masses and lengths may be quantities or text, such as "2 kpc". The profile is then `physical`: its
    numbers are solar masses and kpc, and the particles of its models have `Units("1 Msun", "1 kpc")`.
    Its calls, and those of its potential and its models, then take quantities. Profiles add with `+`.
    """

    _: KW_ONLY
    b: Any = 1.0
    c: Any = 1.0
    mass: Any = 1.0
    scale_radius: Any = 1.0

    #: Whether its numbers are known to be solar masses and kpc.
    physical: ClassVar[bool] = False

    @property
    def scales(self) -> Scales | None:
        """Internal: what its numbers stand for, if that is known."""
        return SOLAR if self.physical else None

    def __add__(self, other: Any) -> Any:
        """Return the sum, which is a density and a potential too."""
        return Sum((self,)) + other

    def __radd__(self, other: Any) -> Any:
        return Sum((self,)).__radd__(other)

    def _strip_units(self) -> None:
        for name, unit in _UNITS.items():
            value = getattr(self, name, None)
            if is_quantity(value):
                object.__setattr__(self, name, in_unit(value, unit, name))
                object.__setattr__(self, "physical", True)

    def __post_init__(self) -> None:
        self._strip_units()
        for name in ("b", "c", "mass", "scale_radius"):
            object.__setattr__(self, name, positive(getattr(self, name), name))
        self._check()

    def _check(self) -> None:
        """Refuse bad values of the profile's own parameters."""

    def _unit_density(self, m: Array) -> Array:
        """Return the density of the sphere of unit mass and scale."""
        raise NotImplementedError

    @with_quantities("density", x="length")
    def __call__(self, x: ArrayLike) -> Array:
        """Return the density at positions `x` (N, 3)."""
        weights = np.array([1, self.b, self.c]) ** -2.0
        m = np.sqrt(_positions(x) ** 2 @ weights) / self.scale_radius
        with np.errstate(divide="ignore", over="ignore"):
            return self.mass / (self.b * self.c * self.scale_radius**3) * self._unit_density(m)

    @cached_property
    def potential(self) -> Multipole:
        """The potential, to as high an order as the flattening needs."""
        return self.expanded(None)

    def expanded(self, l_max: int | None) -> Multipole:
        """Return the potential to the order `l_max`."""
        return Multipole.from_density(self.__call__, l_max).marked(self.scales)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other parameters."""
        require_known(changes, self.parameters, "parameter")
        changed = type(self)(**self.parameters | changes)
        object.__setattr__(changed, "physical", self.physical or changed.physical)
        return changed

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that rebuild this profile."""
        fields = sorted(dataclasses.fields(self), key=lambda field: bool(field.kw_only))
        return {field.name: getattr(self, field.name) for field in fields}

    def __repr__(self) -> str:
        shown = []
        for name, value in self.parameters.items():
            shared = name in Profile.__dataclass_fields__
            usual_slope = isinstance(self, NFW) and name == "gamma"
            if (
                value is None
                or ((shared or usual_slope) and value == 1)
                or (name, value) == ("redshift", 0)
            ):
                continue
            is_number = np.ndim(value) == 0 and not isinstance(value, str)
            shown.append(
                f"{name}={value:g}" if is_number else f"{name}={np.array(value).tolist()!r}"
            )
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclass(frozen=True, repr=False)
class Sum:
    """Several profiles as one density, and as one potential."""

    parts: tuple[Profile, ...]

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Profile | Sum):
            return Sum((*self.parts, *getattr(other, "parts", [other])))
        return self.potential + other

    def __radd__(self, other: Any) -> Any:
        return self if isinstance(other, int) and other == 0 else self + other  # 0 starts a `sum`

    @property
    def scales(self) -> Scales | None:
        """Internal: what its numbers stand for, if that is known."""
        return common(self.parts)

    @with_quantities("density", x="length")
    def __call__(self, x: ArrayLike) -> Array:
        """Return the density at positions `x` (N, 3)."""
        return np.sum([part(x) for part in self.parts], axis=0)

    @cached_property
    def potential(self) -> Multipole:
        """The potential, to as high an order as the flattening needs."""
        return added(self.parts)

    def expanded(self, l_max: int | None) -> Multipole:
        """Return the potential to the order `l_max`."""
        return added([part.expanded(l_max) for part in self.parts])


@dataclass(frozen=True, repr=False)
class Dehnen(Profile):
    """ρ ∝ m^-γ (1 + m)^(γ-4), with `gamma` from 0 to below 3. 1 is Hernquist's and 2 is Jaffe's.

    Examples
    --------
    >>> print(tx.profiles.Dehnen(gamma=1, mass=2).potential([1, 0, 0]).round(6))
    -1.0
    """

    gamma: float = 1.0

    def _check(self) -> None:
        within(self.gamma, "gamma", 0, 2.95)

    def _unit_density(self, m: Array) -> Array:
        return (3 - self.gamma) / (4 * np.pi) * m**-self.gamma * (1 + m) ** (self.gamma - 4)


@dataclass(frozen=True, repr=False)
class NFW(Profile):
    """ρ ∝ m^-γ (1 + m)^(γ-3), times exp(-(m scale_radius/`cutoff`)²) if there is a cut-off radius.

    The inner slope `gamma` is 1 unless you set it. With a cut-off, `mass` is the total. Without one the
    total is infinite, and for γ = 1 the mass inside m is `mass` times ln(1 + m) - m/(1 + m). `c` is an
    axis ratio; for a concentration, see `from_m200`.
    """

    cutoff: float | None = None
    gamma: float = 1.0

    def _check(self) -> None:
        within(self.gamma, "gamma", 0, 2)
        if self.cutoff is not None:
            object.__setattr__(self, "cutoff", positive(self.cutoff, "cutoff"))
        if self.c > _LIKE_A_CONCENTRATION:
            raise ValueError(
                f"c = {self.c:g} is the axis ratio c/a. For a concentration, use NFW.from_m200"
            )

    @staticmethod
    def from_m200(m200: Any, concentration: float | str, **options: Any) -> NFW:
        """Return a halo in solar masses and kpc.

        Parameters
        ----------
        m200 : quantity, text, or a number of solar masses
            The mass inside the ellipsoid whose mean density is 200 times the critical one.
        concentration : float or "relation"
            The size of that ellipsoid over that of the scale radius. "relation" takes the mean for this
            mass (Dutton & Macciò 2014), and follows it when the mass is replaced or searched.
        **options
            `b`, `c`, `gamma`, a `cutoff` (in kpc, or a quantity), a `redshift`, and `hubble`: H₀ in
            km/s/Mpc, by default 70.

        Examples
        --------
        >>> round(tx.profiles.NFW.from_m200("1e12 Msun", concentration=10).scale_radius, 1)
        20.6
        """
        require_known(options, ["b", "c", "gamma", "cutoff", "hubble", "redshift"])
        return VirialNFW(
            m200=float(in_solar_masses(m200, "m200")), concentration=concentration, **options
        )

    def _shape_within(self, m: float) -> float:
        """Return the integral of m² times the shape of the density, out to `m`."""
        cutoff = np.inf if self.cutoff is None else self.cutoff / self.scale_radius

        def mass_per_log(log_m: float) -> float:
            here = np.exp(log_m)
            return float((here / (1 + here)) ** (3 - self.gamma) * np.exp(-((here / cutoff) ** 2)))

        last = min(np.log(m), np.log(cutoff) + _NFW_OUTSIDE)
        return float(integrate.quad(mass_per_log, min(last, 0) - _NFW_INSIDE, last, epsabs=0)[0])

    @cached_property
    def _total(self) -> float:
        """What the shape of the density is divided by."""
        return 1.0 if self.cutoff is None else self._shape_within(np.inf)

    def mass_within(self, m: float) -> float:
        """Return the mass inside the ellipsoid of `m` scale radii."""
        return float(self.mass * self._shape_within(m) / self._total)

    def _unit_density(self, m: Array) -> Array:
        uncut = m**-self.gamma * (1 + m) ** (self.gamma - 3) / (4 * np.pi)
        if self.cutoff is None:
            return uncut
        taper = np.exp(-((m * self.scale_radius / self.cutoff) ** 2))
        return uncut * taper / self._total


@dataclass(frozen=True, repr=False)
class VirialNFW(NFW):
    """What `NFW.from_m200` returns. Its `mass` and `scale_radius` follow from its other parameters."""

    _: KW_ONLY
    m200: float
    concentration: Any
    hubble: float = cosmology.HUBBLE
    redshift: float = 0.0
    physical: ClassVar[bool] = True
    #: Whether its concentration was given as "relation".
    follows_relation: ClassVar[bool] = False

    @property
    def density_200(self) -> float:
        """The mean density that defines `m200`."""
        return cosmology.density_200(self.hubble, cosmology.checked_redshift(self.redshift))

    def _check(self) -> None:
        super()._check()
        if positive(self.hubble, "hubble") < _LIKE_LITTLE_H:
            raise ValueError(f"hubble is H in km/s/Mpc, such as 70, and not h = {self.hubble:g}")
        volume = positive(self.m200, "m200") / self.density_200
        if isinstance(self.concentration, str):
            if self.concentration != RELATION:
                raise ValueError(
                    f"concentration must be a number or {RELATION!r}, not {self.concentration!r}"
                )
            mean = cosmology.mean_concentration(self.m200, self.hubble, self.redshift)
            object.__setattr__(self, "concentration", mean)
            object.__setattr__(self, "follows_relation", True)
        long_axis = np.cbrt(3 * volume / (4 * np.pi * self.b * self.c))
        concentration = positive(self.concentration, "concentration")
        object.__setattr__(self, "scale_radius", float(long_axis / concentration))
        object.__setattr__(
            self, "mass", self.m200 * self._total / self._shape_within(concentration)
        )

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that rebuild this profile."""
        derived = ("mass", "scale_radius")
        given = {name: value for name, value in super().parameters.items() if name not in derived}
        return given | ({"concentration": RELATION} if self.follows_relation else {})

    def __repr__(self) -> str:
        return super().__repr__().replace("VirialNFW", "NFW.from_m200")


@dataclass(frozen=True, repr=False)
class Plummer(Profile):
    """ρ ∝ (1 + m²)^(-5/2)."""

    def _unit_density(self, m: Array) -> Array:
        return 3 / (4 * np.pi) * (1 + m * m) ** -2.5


@dataclass(frozen=True, repr=False)
class PerfectEllipsoid(Profile):
    """ρ ∝ (1 + m²)^-2, in whose potential the Stäckel fudge is exact (de Zeeuw 1985)."""

    def _unit_density(self, m: Array) -> Array:
        return (np.pi * (1 + m * m)) ** -2.0


@dataclass(frozen=True, repr=False)
class Einasto(Profile):
    """ρ ∝ exp(-2 m^α/α), with `alpha` from 0.08 to 4. Its slope is -2 at the scale radius."""

    alpha: float = 0.17

    def _check(self) -> None:
        within(self.alpha, "alpha", 0.08, 4)

    def _unit_density(self, m: Array) -> Array:
        alpha = self.alpha
        k = 3 / alpha
        log_norm = k * np.log(2 / alpha) - special.gammaln(k) + np.log(alpha / (4 * np.pi))
        return np.exp(log_norm - 2 / alpha * m**alpha)


@cache
def _deprojected_sersic(n: float) -> tuple[BSpline, float]:
    """Return a spline of ln ρ + k m^(1/n) against ln m, and k.

    Sérsic's law is Σ = Σ₀ exp(-k R^(1/n)). With R = m cosh u, the Abel integral has no singularity:
    ρ = -(1/π) ∫ dΣ/dR du.
    """
    k = special.gammaincinv(2 * n, 0.5)  # which puts half the mass inside R = 1
    last = n * np.log(_SERSIC_LAST_EXPONENT / k) + 1
    log_m = np.arange(_SERSIC_FIRST, last, _LOG_STEP)
    exponent = k * np.exp(log_m / n)

    u_max = np.arccosh((1 + _ABEL_FALL / exponent) ** n)
    u = u_max[:, None] * (np.arange(_ABEL_NODES) + 0.5) / _ABEL_NODES
    ratio = np.cosh(u) ** (1 / n)  # the exponent at R over that at m
    integrand = ratio ** (1 - n) * np.exp(-exponent[:, None] * (ratio - 1))
    integral = u_max * integrand.mean(axis=1) * exponent / (np.pi * n)

    log_central = 2 * n * np.log(k) - np.log(2 * np.pi * n) - special.gammaln(2 * n)  # ln Σ₀
    return make_interp_spline(log_m, log_central + np.log(integral) - log_m, k=5), k


@dataclass(frozen=True, repr=False)
class Sersic(Profile):
    """The density whose projection is Sérsic's law, with index `n` from 0.5 to 10.

    `scale_radius` is the projected half-mass radius, seen down the short axis.
    """

    n: float = 4.0

    def _check(self) -> None:
        within(self.n, "n", 0.5, 10)

    def _unit_density(self, m: Array) -> Array:
        spline, k = _deprojected_sersic(float(self.n))
        log_m = np.log(m)
        in_table = np.clip(log_m, spline.t[0], spline.t[-1])
        # Inside the table the density goes on as m^(1/n - 1), or as a core if n ≤ 1.
        cusp = (1 - 1 / self.n) * np.maximum(in_table - log_m, 0) if self.n > 1 else 0
        return np.exp(spline(in_table) + cusp - k * m ** (1 / self.n))


@dataclass(frozen=True, repr=False)
class Logarithmic(Profile):
    """The halo whose potential is ½ v² ln(1 + m²), with v² = `mass`/`scale_radius`.

    Here `b` and `c` are the axis ratios of the equipotentials. The total mass is infinite.
    """

    @with_quantities("density", x="length")
    def __call__(self, x: ArrayLike) -> Array:
        """Return the density at positions `x` (N, 3)."""
        weights = (self.scale_radius * np.array([1, self.b, self.c])) ** -2.0
        squares = _positions(x) ** 2
        size = 1 + squares @ weights
        laplacian = weights.sum() / size - 2 * (squares @ weights**2) / size**2
        return self.mass / self.scale_radius * laplacian / (4 * np.pi)

    def expanded(self, l_max: int | None) -> Multipole:
        """Return the potential to the order `l_max`."""
        phi = formulas.logarithmic_potential(self.mass, self.scale_radius, self.b, self.c)
        return Multipole.from_potential(phi, l_max).marked(self.scales)


@dataclass(frozen=True, repr=False)
class Gaussians(Profile):
    """A sum of Gaussians. Each parameter is one number, or a list with one for each Gaussian.

    `scale_radius` is a Gaussian's dispersion along x.

    Examples
    --------
    >>> tx.profiles.Gaussians(mass=[1, 3], scale_radius=[0.5, 2], c=0.7).mass
    (1.0, 3.0)
    """

    def __post_init__(self) -> None:
        self._strip_units()
        given = {name: np.atleast_1d(plain(v, name)) for name, v in self.parameters.items()}
        count = max(map(len, given.values()))
        for name, values in given.items():
            if values.shape not in ((1,), (count,)):
                raise ValueError(
                    f"{name} has {values.size} entries, but there are {count} Gaussians"
                )
            each = (positive(value, name) for value in np.broadcast_to(values, count))
            object.__setattr__(self, name, tuple(each))

    @with_quantities("density", x="length")
    def __call__(self, x: ArrayLike) -> Array:
        """Return the density at positions `x` (N, 3)."""
        sigmas = np.array([np.ones(len(self.b)), self.b, self.c]) * self.scale_radius
        peaks = np.array(self.mass) / ((2 * np.pi) ** 1.5 * sigmas.prod(axis=0))
        exponent = _positions(x) ** 2 @ (-0.5 / sigmas**2)
        gaussians = np.exp(exponent, out=np.zeros_like(exponent), where=exponent > _MIN_EXPONENT)
        return gaussians @ peaks


PROFILES: dict[str, type[Profile]] = {kind.__name__: kind for kind in Profile.__subclasses__()}
