"""Checks that a galaxy's files belong together, so that a wrong file is blamed and not the solver."""

import numpy as np

from triaxial.errors import DataWarning, warn
from triaxial.fit.light import MGE
from triaxial.fit.status import Status
from triaxial.measured import symmetry
from triaxial.measured.kinematics import Kinematics

#: Bins may lie this many times further out than the MGE's largest σ. Beyond, the light falls as a
#: Gaussian, which no galaxy's does.
_COVERED = 1.4
#: The mass-to-light ratios of galaxies' centres, in solar units, from the near infrared to the blue.
_USUAL_RATIO = 0.2, 30.0
#: Beyond these no stellar system is known, even among the faintest dwarfs.
_POSSIBLE_RATIO = 0.01, 1e4
#: An offset of V matters if it is over this share of a bin's error, and so many of its own errors.
_OFFSET_SHARE, _SIGNIFICANCE = 0.5, 4
#: Errors that are three times too small give this χ²/N. Real galaxies have up to about 3.
_ABSURD_CHI2 = 10
_ADVICE = (
    "Check the distance, the units of the MGE's I and sigma, and those of x, y and the velocities"
)


def check_rest_frame(data: Kinematics, is_free: bool = False) -> None:
    """Refuse data whose velocities still include the galaxy's own. Warn of a remnant, unless it `is_free`."""
    velocity = data.velocity[data.good]
    median = np.median(velocity)
    spread = np.median(data.sigma[data.good]) + np.std(velocity)
    if abs(median) > spread:
        raise ValueError(
            f"{data.name}: the median velocity is {median:.0f} km/s; read the data with "
            "a systemic_velocity, or with 'auto'"
        )
    if is_free:
        return
    offset = symmetry.systemic_velocity(data.field) or 0.0
    matters = abs(offset) > _OFFSET_SHARE * np.median(data.errors[data.good, 0])
    if matters and abs(offset) > _SIGNIFICANCE * symmetry.systemic_velocity_error(data.field):
        warn(
            f"{data.name}: V is antisymmetric about {offset:.1f} km/s, and not about zero. No model "
            "can follow that, so add it to the systemic_velocity, or give 'auto'",
            DataWarning,
        )


def check_coverage(light: MGE, data: Kinematics) -> None:
    """Warn if the kinematics reach beyond the light."""
    farthest = np.hypot(*data.instrument.centres[data.good].T).max()
    if farthest > _COVERED * light.sigma.max():
        warn(
            f"{data.name} has bins out to {farthest:.3g}″, but the MGE's largest sigma is only "
            f"{light.sigma.max():.3g}″, so the light and its mass end too soon. Check the units of "
            "both, or give r_max",
            DataWarning,
        )


def require_possible_mass_to_light(estimate: float) -> None:
    """Refuse to fit files whose first `estimate` of the ratio is absurd."""
    if not _POSSIBLE_RATIO[0] < estimate < _POSSIBLE_RATIO[1]:
        raise ValueError(
            f"these files imply a mass-to-light ratio near {estimate:.2g}, which no galaxy has. "
            f"{_ADVICE}. To fit them as they are, hold mass_to_light"
        )


def of_mass_to_light(ratio: float) -> Status:
    """Say if a fitted ratio is unlike a galaxy's."""
    if _USUAL_RATIO[0] < ratio < _USUAL_RATIO[1]:
        return {}
    return {
        "mass_to_light": f"the mass-to-light ratio is {ratio:.3g}, which is unlike a galaxy's. {_ADVICE}"
    }


def of_errors(chi2_per_datum: float) -> Status:
    """Say if a model is far from describing the kinematics."""
    if chi2_per_datum <= _ABSURD_CHI2:
        return {}
    return {
        "errors": f"χ²/N is {chi2_per_datum:.3g}, so this model does not describe the kinematics, and its "
        "masses mean little. Either this potential is far from the galaxy's, or the errors are far too "
        "small: check their units, or give an error_factor"
    }
