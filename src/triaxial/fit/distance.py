"""A galaxy's distance, with its error and its redshift."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from triaxial.errors import DataWarning, warn
from triaxial.fit.light import MGE
from triaxial.potential.cosmology import angular_diameter_distance, checked_redshift
from triaxial.support.arrays import within
from triaxial.units import Quantity, converts_to, in_unit, is_quantity, quantity

#: The moduli from the nearest star clusters to the farthest galaxies.
_MODULI = 5, 52
#: A larger relative error is more likely a slip of units.
_LARGEST_ERROR = 0.5
#: Below this redshift a galaxy's own motion would spoil its distance by a tenth or more.
_HUBBLE_FLOW = 0.01
#: Beyond it, no motion or choice of H₀ moves a distance by this factor from that of its redshift.
_OFF_THE_FLOW = 1.6
_MAGNITUDES_PER_E_FOLD = 5 / np.log(10)


class Distance(NamedTuple):
    """The angular-diameter distance, the standard error of its logarithm, and the redshift."""

    angular: Quantity
    error: float
    redshift: float

    @classmethod
    def of(cls, distance: Any, error: Any, redshift: float) -> "Distance":
        """Read the arguments of `Galaxy`."""
        redshift = checked_redshift(max(within(redshift, "redshift", -_HUBBLE_FLOW), 0))
        angular = quantity(_as_length(distance, redshift), "Mpc", "distance")
        _warn_if_far_from_flow(angular.value, redshift)
        if error is None:
            relative = 0.0
        elif not is_quantity(error):
            raise ValueError("distance_error needs a unit, as in '2 Mpc' or '0.1 mag'")
        elif converts_to(error, "mag"):
            relative = in_unit(error, "mag", "distance_error") / _MAGNITUDES_PER_E_FOLD
        else:
            relative = in_unit(error, "Mpc", "distance_error") / angular.value
        return cls(
            angular, within(relative, "the distance's relative error", 0, _LARGEST_ERROR), redshift
        )

    def undimmed(self, mge: MGE) -> MGE:
        """Undo the redshift's dimming of a surface brightness, by Tolman's law."""
        return replace(mge, intensity=(1 + self.redshift) ** 4 * mge.intensity)


def _warn_if_far_from_flow(distance: float, redshift: float) -> None:
    if redshift < _HUBBLE_FLOW:
        return
    expected = angular_diameter_distance(redshift)
    if not 1 / _OFF_THE_FLOW < distance / expected < _OFF_THE_FLOW:
        warn(
            f"the distance by angular diameter is {distance:.4g} Mpc, but a redshift of {redshift:g} "
            f"puts it near {expected:.4g} Mpc",
            DataWarning,
        )


def _as_length(distance: Any, redshift: float) -> Any:
    if distance is None:
        if redshift < _HUBBLE_FLOW:
            raise ValueError(f"give a distance, or a redshift of at least {_HUBBLE_FLOW:g}")
        return f"{angular_diameter_distance(redshift)!r} Mpc"
    if not converts_to(distance, "mag"):
        return distance
    modulus = within(in_unit(distance, "mag", "distance"), "the distance modulus", *_MODULI)
    return f"{10 ** (modulus / 5 + 1) / (1 + redshift) ** 2!r} pc"
