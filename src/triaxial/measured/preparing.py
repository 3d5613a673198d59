"""From measurements in bins to kinematics that are ready to fit.

1. Apply the user's mask, and mask the bins that cannot be fitted.
2. Move the galaxy's centre to the origin, or check that it is there.
3. Find the kinematic position angle, if that was asked for.
4. Cut in radius, and bring the velocities to the galaxy's rest frame.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from triaxial.errors import DataWarning, ResolutionWarning, warn
from triaxial.measured.binning import Binned
from triaxial.measured.histograms import Histograms, gaussians_of
from triaxial.measured.kinematics import Kinematics, is_auto
from triaxial.measured.quantities import measured_count
from triaxial.measured.rms import RmsVelocities, as_dispersions
from triaxial.measured.screening import screened
from triaxial.measured.symmetry import Centre, Mirror
from triaxial.observe.instrument import Instrument
from triaxial.support.arrays import Array
from triaxial.units import in_unit

#: The position angle if none is known: the major axis lies along x.
_ALONG_X = 90.0
#: The origin is suspect if it is outside the field, or within this share of its width from an edge.
_NEAR_EDGE = 0.1
#: It is also suspect if another centre lowers the asymmetry by this factor, and lies further off than
#: half of the PSF's σ or of a pixel, whichever is larger.
_CLEARLY_BETTER = 1.5
#: The error floor of a centre, in pixels: interpolation biases it by this much (pixel locking).
_ERROR_FLOOR = 0.25


@dataclass(frozen=True)
class Options:
    """The user's choices, which `read_kinematics` describes."""

    psf: Any = None
    position_angle: Any = None
    centre: Any = None
    mask: Any = None
    r_min: Any = 0.0
    r_max: Any = None
    systemic_velocity: Any = 0.0
    velocity_scale: str = "cz"
    sigma_factor: float = 1.0
    error_factor: Any = 1.0
    max_velocity: Any = None


def prepared(
    binned: Binned, options: Options, name: str, velocities: Array | None = None
) -> Kinematics:
    """Return the kinematics of some bins, corrected as the `options` ask.

    With `velocities` the values are histograms, and a single column is V_rms.
    """
    data = _masked(binned, options, name, velocities)
    if options.centre is not None:
        data = _centred(data, options.centre)
    if options.centre is None or (any(data.centre) and not is_auto(options.centre)):
        _check_origin(data)
    data = data.adjusted(
        r_min=options.r_min,
        r_max=options.r_max,
        systemic_velocity=options.systemic_velocity,
        velocity_scale=options.velocity_scale,
        sigma_factor=options.sigma_factor,
        error_factor=options.error_factor,
        max_velocity=options.max_velocity,
    )
    if isinstance(data, Histograms):
        data._warn_of_a_floor()
    angle = _position_angle(data, options.position_angle)
    if options.psf is None:
        warn(
            f"{name} has no PSF in its header, so no seeing is assumed: give psf, the σ in arcsec",
            ResolutionWarning,
        )
    return replace(data, instrument=data.instrument.replace(position_angle=angle))


def _masked(binned: Binned, options: Options, name: str, velocities: Array | None) -> Kinematics:
    pixels = binned.pixels
    values, errors, good = binned.bins
    psf = 0.0 if options.psf is None else options.psf
    instrument = Instrument(pixels.size, pixels.labels, psf=psf, corner=pixels.corner)

    centres = np.full((len(good), 2), np.nan)
    centres[: len(instrument)] = instrument.centres
    good = good & ~binned.masked(options.mask, centres, name)

    def usable(moments: Array, their_errors: Array) -> Array:
        return screened(moments, their_errors, good, pixels.labels, binned.names, name)

    if velocities is not None:
        good = usable(*gaussians_of(velocities, values, errors))
        return Histograms(instrument, values, errors, good, name, velocities=velocities)
    if values.shape[1] == 1:
        return RmsVelocities(
            instrument, values, errors, usable(*as_dispersions(values, errors)), name
        )
    count = measured_count(values[good])
    values, errors = values[:, :count], errors[:, :count]
    return Kinematics(instrument, values, errors, usable(values, errors), name)


def _centred(data: Kinematics, given: Any) -> Kinematics:
    if is_auto(given):
        found = Mirror(data.field).sure_centre()
        if found is None:
            raise ValueError(
                f"{data.name}: the maps show no clear point of symmetry, so give the centre as [x, y]"
            )
        centre = found.place
        warn(f"{data.name}: found centre = {_in_words(found, data)}", DataWarning)
    else:
        centre = in_unit(given, "arcsec", "centre")
        if centre.shape != (2,) or not np.isfinite(centre).all():
            raise ValueError(f"centre must be 'auto', or an x and a y in arcsec, not {given!r}")
    instrument = data.instrument.replace(corner=data.instrument.corner - centre)
    return replace(data, instrument=instrument, centre=(float(centre[0]), float(centre[1])))


def _check_origin(data: Kinematics) -> None:
    """Warn if the galaxy's centre does not seem to be at x = y = 0."""
    advice = "Give the centre as [x, y], or as 'auto'; [0, 0] keeps the origin"
    if any(data.centre):
        advice = (
            "That is after your centre was subtracted, which must be in arcsec with x to the west"
        )
    instrument = data.instrument
    mirror = Mirror(data.field)
    low, high = instrument.centres.min(axis=0), instrument.centres.max(axis=0)
    margin = _NEAR_EDGE * (high - low) - instrument.pixel_size / 2 * (high == low)
    if np.any((low + margin > 0) | (high - margin < 0)):
        warn(
            f"{data.name}: the bins span x from {low[0]:.4g}″ to {high[0]:.4g}″ and y from "
            f"{low[1]:.4g}″ to {high[1]:.4g}″, so the galaxy's centre does not seem to be at the "
            f"origin. {advice}",
            DataWarning,
        )
        return

    centre = mirror.centre()
    if centre is None:
        return
    resolved = max(instrument.psf[:, 0].min(), instrument.pixel_size.max())
    better = mirror.asymmetry(np.zeros(2)) > _CLEARLY_BETTER * mirror.asymmetry(centre.place)
    if better and np.hypot(*centre.place) > resolved / 2 and (centre := mirror.sure_centre()):
        warn(
            f"{data.name}: the maps are symmetric about a centre at {_in_words(centre, data)}, and "
            f"not about the origin. {advice}",
            DataWarning,
        )


def _in_words(centre: Centre, data: Kinematics) -> str:
    x, y = centre.place
    error = max(centre.error, _ERROR_FLOOR * data.instrument.pixel_size.max())
    return f"({x:.2f}, {y:.2f}) ± {error:.2f} arcsec"


def _position_angle(data: Kinematics, given: Any) -> Any:
    if given is None:
        warn(
            f"{data.name} has no position angle, so the major axis is taken to lie along x: give "
            "position_angle in degrees, or 'auto'",
            DataWarning,
        )
        return _ALONG_X
    if not is_auto(given):
        return given
    angle = Mirror(data.field).position_angle()
    if angle is None:
        raise ValueError(
            f"{data.name}: the map of V shows no regular rotation about the origin, so give the "
            "position_angle of the isophotes, and check the centre"
        )
    warn(
        f"{data.name}: found position_angle = {angle:.1f}°. That is the axis of the rotation's "
        "gradient, which in a triaxial galaxy may differ from that of the light",
        DataWarning,
    )
    return angle
