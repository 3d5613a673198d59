"""From the rows of a table, or the pixels of maps, to spatial bins such as Voronoi bins."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from triaxial.errors import DataWarning, warn
from triaxial.measured.pixels import Pixels, equal_neighbours
from triaxial.measured.screening import listed
from triaxial.support.arrays import Array

#: The rows of one bin may differ by this share, which is the rounding of single precision or of text.
_ROUNDING = 1e-5


class Rows(NamedTuple):
    """What was measured, in the order in which it was given."""

    values: Array  # (row, quantity)
    errors: Array
    good: Array  # (row,): False where the data's own flags reject the row

    @property
    def width(self) -> Array:
        """The column of σ, or of V_rms if that is all. It is NaN or 0 where nothing was measured."""
        return self.values[:, :2][:, -1]


@dataclass(frozen=True)
class Binned:
    """Measurements in bins, and where each of the given rows went."""

    bins: Rows
    pixels: Pixels  # labelled by bin
    bin_of_row: Array  # -1 for none. It has the shape of the maps, if the rows were their pixels.
    numbers: Array | None = None  # what the file calls each bin

    @property
    def names(self) -> Array:
        """What messages call each bin: its number in the file, or else its index."""
        return np.arange(len(self.bins.good)) if self.numbers is None else self.numbers

    def masked(self, mask: Any, centres: Array, name: str) -> Array:
        """Return the bins that a user's `mask` leaves out. It indexes the rows as given."""
        count = len(self.bins.good)
        if callable(mask):
            chosen = np.asarray(mask(*centres.T))
            if chosen.shape != (count,) or chosen.dtype != bool:
                raise ValueError("a mask that is a function must return one bool for each x and y")
            return chosen

        rows = self.bin_of_row
        # A tuple of indices, as from np.where.
        if isinstance(mask, tuple) and len(mask) == rows.ndim and np.ndim(mask) == 2:
            mask = mask[0] if rows.ndim == 1 else np.isin(np.arange(count), rows[mask])
        mask = np.asarray([] if mask is None else mask)
        if mask.dtype.kind not in "biuf" or np.any(mask % 1):
            raise ValueError("mask must be bools, whole numbers, or a function of x and y")
        is_flags = mask.dtype == bool or (mask.size > 2 and np.isin(mask, (0, 1)).all())
        if mask.ndim > 1 or is_flags:
            if mask.shape == rows.shape:
                return np.isin(np.arange(count), rows[mask != 0])
            if mask.shape == (count,):
                return mask != 0
            shapes = " or ".join(map(str, dict.fromkeys([rows.shape, (count,)])))
            raise ValueError(
                f"{name}: a mask of bools must have the shape {shapes}, not {mask.shape}"
            )
        return self._listed(mask.astype(int).ravel(), name)

    def _listed(self, indices: Array, name: str) -> Array:
        """Return the bins of a list of rows, or of bins if a bin has many rows."""
        count = len(self.bins.good)
        row_for_each_bin = self.bin_of_row.shape == (count,)
        what = "rows" if row_for_each_bin else "bins"
        if np.any((indices < 0) | (indices >= count)):
            raise ValueError(f"{name}: mask must list {what} from 0 to {count - 1}")
        bins = self.bin_of_row[indices] if row_for_each_bin else indices
        if np.any(self.names[bins] != indices):
            warn(
                f"{name}: mask counts {what} from 0, so it leaves out the bins that the file "
                f"numbers {listed(self.names[bins])}",
                DataWarning,
            )
        return np.isin(np.arange(count), bins)


def from_spaxels(rows: Rows, pixels: Pixels, numbers: Array, name: str) -> Binned:
    """Gather rows that repeat their bin's values. A negative or NaN bin number stands for none.

    The `pixels` are labelled by row. A bin is not good if any of its rows is not.
    """
    table = np.hstack([rows.values, rows.errors])
    in_a_bin = numbers >= 0
    if not np.isfinite(rows.width[numbers == 0]).any() or not rows.values[numbers == 0].any():
        in_a_bin &= numbers != 0  # these bins are counted from 1, and 0 is the background
    if not in_a_bin.any():
        raise ValueError(f"{name}: no spaxel has a bin number of 0 or more")
    distinct, inverse = np.unique(numbers[in_a_bin], return_inverse=True)
    bin_of_row = np.full(len(numbers), -1)
    bin_of_row[in_a_bin] = inverse

    # Each bin is represented by its first valid row, or else by its first row.
    valid = rows.good & np.isfinite(table).all(axis=1)
    ranked = np.flatnonzero(in_a_bin)[np.argsort(~valid[in_a_bin], kind="stable")]
    _, first = np.unique(bin_of_row[ranked], return_index=True)
    chosen = ranked[first]

    agrees = np.isclose(table, table[chosen][bin_of_row], rtol=_ROUNDING, atol=0).all(axis=1)
    differing = np.unique(numbers[in_a_bin & valid & ~agrees])
    if len(differing):
        raise ValueError(
            f"{name}: the spaxels of the bins {listed(differing)} do not share their values, so "
            "the bin numbers do not belong to these kinematics"
        )
    good = ~np.isin(np.arange(len(distinct)), bin_of_row[~rows.good])
    bins = Rows(rows.values[chosen], rows.errors[chosen], good)
    return Binned(bins, pixels.relabelled(bin_of_row), bin_of_row, numbers=distinct)


def from_equal_spaxels(rows: Rows, pixels: Pixels, name: str) -> Binned | None:
    """Gather neighbouring rows that have the very same values, if they look like bins."""
    table = np.hstack([rows.values, rows.errors])
    has_data = np.isfinite(rows.width) & (rows.width != 0)
    patch = equal_neighbours(pixels, np.where(has_data[:, None], table, np.nan))
    if patch is None:
        return None
    binned = from_spaxels(rows, pixels, patch, name)
    warn(
        f"{name} has no bin numbers, but neighbouring spaxels have the very same values. They are "
        f"taken for {len(binned.names)} bins",
        DataWarning,
    )
    return replace(binned, numbers=None)


def from_images(
    rows: Rows, pixels: Pixels, numbers: Array | None, shape: tuple[int, ...], name: str
) -> Binned:
    """Gather the pixels of maps into the bins that `numbers` gives, or that their values show."""
    if numbers is not None:
        binned = from_spaxels(rows, pixels, numbers, name)
    elif by_values := from_equal_spaxels(rows, pixels, name):
        binned = by_values
    else:
        has_data = np.nan_to_num(rows.values).any(axis=1)
        own_bins = np.where(has_data, np.arange(len(rows.good)), -1)
        binned = replace(from_spaxels(rows, pixels, own_bins, name), numbers=None)
    return replace(binned, bin_of_row=binned.bin_of_row.reshape(shape))


def on_bin_map(
    rows: Rows, numbers: Array | None, bin_map: Pixels, names: tuple[str, str]
) -> Binned:
    """Put a row for each bin on a map that is labelled with bin numbers, and sort them by number.

    Rows without `numbers` are in that order already. `names` are those of the table and the map.
    """
    table_name, map_name = names
    count = len(rows.good)
    mapped = np.unique(bin_map.labels[bin_map.labels >= 0])
    if not len(mapped):
        raise ValueError(f"{map_name} gives no pixel to any bin")
    if numbers is None:
        numbers = _implied_numbers(mapped, count, names)
    elif len(np.unique(numbers)) < count or not np.isfinite(numbers).all():
        raise ValueError(f"{table_name}: each row must have a bin number of its own")

    order = np.argsort(numbers)
    numbers = numbers[order]
    without_row = np.setdiff1d(mapped[mapped > 0], numbers)
    off_by_one = mapped[0] == 0 < numbers[0] and numbers[-1] > mapped[-1]
    if off_by_one or (len(without_row) and len(np.setdiff1d(numbers, mapped))):
        raise ValueError(
            f"{table_name} numbers its bins from {numbers[0]:g} to {numbers[-1]:g}, but {map_name} "
            f"from {mapped[0]:g} to {mapped[-1]:g}"
        )
    if len(without_row):
        warn(
            f"{table_name} has no rows for the bins {listed(without_row)} of {map_name}, so their "
            "pixels are left out",
            DataWarning,
        )
    place = np.searchsorted(numbers, bin_map.labels).clip(max=count - 1)
    labels = np.where((numbers[place] == bin_map.labels) & (bin_map.labels >= 0), place, -1)
    bins = Rows(*(part[order] for part in rows))
    return Binned(bins, bin_map._replace(labels=labels), np.argsort(order), numbers)


def _implied_numbers(mapped: Array, count: int, names: tuple[str, str]) -> Array:
    """Return the bin numbers of `count` rows, which run up to the highest on the map."""
    first = mapped[-1] - count + 1
    if first not in (0, 1):
        raise ValueError(
            f"{names[0]} has {count} rows, but {names[1]} numbers its bins from {mapped[0]:g} to "
            f"{mapped[-1]:g}"
        )
    return first + np.arange(count)
