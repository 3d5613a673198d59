"""What may be wrong with a trial. Each step returns its status, and only the public call warns."""

from typing import TypeAlias

from triaxial.errors import ConvergenceWarning, DataWarning, ResolutionWarning, warn

#: A message for each kind of fault. A sound step has none.
Status: TypeAlias = dict[str, str]

_WARNINGS = {
    "numerics": ResolutionWarning,  # the potential's expansion or a velocity integral is too coarse
    "unsettled": ConvergenceWarning,  # the mass-to-light ratio was still moving
    "too_heavy": ConvergenceWarning,  # the halo and the hole leave no room for stars
    "light": ResolutionWarning,  # the model misses the deprojected light
    "errors": DataWarning,  # the data's errors are far too small
    "smoothing": ResolutionWarning,  # the smoothing ended at a limit, or was held too high
    "mass_to_light": DataWarning,  # the ratio is unlike a galaxy's
}


def warn_of(status: Status) -> None:
    """Give a warning for each fault."""
    for kind, message in status.items():
        warn(message, _WARNINGS[kind])
