"""Finding the bins that cannot be fitted, and values that no galaxy has."""

import numpy as np

from triaxial.errors import DataWarning, warn
from triaxial.measured.quantities import NAMES
from triaxial.support.arrays import Array

_MOST_LISTED = 5  # bins in a message

#: The sentinel values that pipelines write, with either sign, for missing data.
_NINES = [10.0**digits - last for digits in range(2, 10) for last in (1, 0.1, 0.01, 0.001, 0.0001)]
_NINES += [9.99, 9.999]
#: Nines are a sentinel if they lie this many times further from the median than 99% of the rest.
_OUTLIER = 1.5
#: If under this share of the other values are integers, exact nines are no coincidence.
_RARELY_WHOLE = 0.05

#: No bin of a galaxy has a σ above this, or a V this far from the others, in km/s.
_MAX_SPEED = 3000.0
#: With a Gauss-Hermite coefficient above this, one side of the LOSVD is mostly negative.
_LARGEST_H = 1.0
#: The usual range of a galaxy's median σ in km/s, from dwarfs to the largest ellipticals.
_USUAL_SIGMA = 5.0, 600.0
#: Below this ratio of the median σ to a median error, little was measured.
_MIN_SIGNAL_TO_NOISE = 2.0
#: No spectrum gives σ to better than this share of itself.
_MIN_RELATIVE_ERROR = 3e-4
#: A galaxy's median |h3| to |h6| are well under this.
_USUAL_H = 0.25


def listed(numbers: Array) -> str:
    """Name the first few of some bins."""
    text = ", ".join(f"{number:.12g}" for number in numbers[:_MOST_LISTED])
    if len(numbers) > _MOST_LISTED:
        text += f" and {len(numbers) - _MOST_LISTED} more"
    return text


def without_sentinels(column: Array) -> Array:
    """Return a column with NaN for each sentinel value, such as -999.

    A galaxy can have a σ of 99 or a V of 999, so such a number must also stand out from the others.
    """
    nines = np.isclose(abs(column)[..., None], _NINES, rtol=1e-7, atol=0).any(axis=-1)
    others = np.unique(column[~nines & np.isfinite(column)])
    if not len(others):
        return np.where(nines & (column < 0), np.nan, column)
    middle = np.median(others)
    # Zeros are sentinels too in some files, so the range is that of nearly all the others.
    reach = np.quantile(abs(others - middle), 0.99)
    apart = abs(column - middle) > _OUTLIER * reach
    too_round = np.mean(others % 1 == 0) < _RARELY_WHOLE and len(others) > 1 / _RARELY_WHOLE
    candidates, counts = np.unique(column[nines], return_counts=True)
    unlikely = (abs(column) > 100) | np.isin(column, candidates[counts > 1])
    return np.where(nines & (apart | too_round & unlikely), np.nan, column)


def faults(values: Array, errors: Array, bin_map: Array) -> dict[str, Array]:
    """Return, for each reason that a bin cannot be fitted, which bins have it."""
    found = {"no pixel": ~np.isin(np.arange(len(values)), bin_map)}
    for name, value, error in zip(NAMES, values.T, errors.T, strict=False):
        usable_error = np.isfinite(error) & (error > 0)
        found[f"a {name} that is missing or NaN"] = ~np.isfinite(value)
        found[f"an error of {name} that is zero, negative or NaN"] = ~usable_error
    found["a sigma that is not positive"] = values[:, 1] <= 0
    return found


def _impossible(values: Array, good: Array) -> dict[str, Array]:
    """Return the bins whose fit to the spectrum plainly failed."""
    velocity, sigma = values[:, :2].T
    return {
        f"a velocity over {_MAX_SPEED:g} km/s from the others": (
            abs(velocity - np.median(velocity[good])) > _MAX_SPEED
        ),
        f"a sigma over {_MAX_SPEED:g} km/s": sigma > _MAX_SPEED,
        f"a Gauss-Hermite coefficient of {_LARGEST_H:g} or more": np.any(
            abs(values[:, 2:]) >= _LARGEST_H, axis=1
        ),
    }


def screened(
    values: Array, errors: Array, good: Array, bin_map: Array, numbers: Array, name: str
) -> Array:
    """Return the `good` bins that can be fitted, and warn once of the others by their `numbers`."""
    reasons: list[str] = []

    def without(candidates: dict[str, Array], kept: Array) -> Array:
        for reason, faulty in candidates.items():
            if np.any(faulty & kept):
                reasons.append(f"{reason} (bins {listed(numbers[faulty & kept])})")
            kept = kept & ~faulty
        if not kept.any():
            raise ValueError(
                f"{name}: every bin is masked" + "".join(f", or has {r}" for r in reasons)
            )
        return kept

    usable = without(faults(values, errors, bin_map), good)
    _check_typical(values[usable], errors[usable], name)
    usable = without(_impossible(values, usable), usable)
    if reasons:
        count = good.sum() - usable.sum()
        warn(f"{name}: masked {count} of {len(good)} bins, for {'; '.join(reasons)}", DataWarning)
    return usable


def _check_typical(values: Array, errors: Array, name: str) -> None:
    """Refuse typical values that are impossible, and warn of those that are unlikely."""
    sigma = np.median(values[:, 1])
    velocity_error, sigma_error = np.median(errors[:, :2], axis=0)
    order = "Check the order and the names of the columns, and their units"
    if sigma > _MAX_SPEED:
        raise ValueError(
            f"{name}: the median sigma is {sigma:.4g} km/s, which no galaxy has. If the velocities "
            "are in m/s, say so in the header, as in 'V [m/s]'"
        )
    oddities = []
    if not _USUAL_SIGMA[0] < sigma < _USUAL_SIGMA[1]:
        oddities.append(f"the median sigma is {sigma:.3g} km/s")
    for quantity, error in (("V", velocity_error), ("sigma", sigma_error)):
        if not _MIN_RELATIVE_ERROR * sigma < error < sigma / _MIN_SIGNAL_TO_NOISE:
            oddities.append(
                f"the median error of {quantity} is {error:.3g} for a sigma of {sigma:.3g}"
            )
    for quantity, value, error in zip(NAMES[2:], values.T[2:], errors.T[2:], strict=False):
        size = np.median(abs(value))
        if size > _LARGEST_H / 2:
            raise ValueError(
                f"{name}: the median |{quantity}| is {size:.3g}, which no galaxy has. {order}"
            )
        if size > _USUAL_H:
            oddities.append(f"the median |{quantity}| is {size:.3g}")
        if np.median(error) > _LARGEST_H:
            oddities.append(f"the median error of {quantity} is {np.median(error):.3g}")
    if oddities:
        warn(
            f"{name} does not look like a galaxy's data: {'; '.join(oddities)}. {order}",
            DataWarning,
        )
