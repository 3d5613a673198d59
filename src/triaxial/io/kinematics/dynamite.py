"""DYNAMITE's aperture and bins files."""

import re

import numpy as np

from triaxial.errors import FormatError
from triaxial.io.tables.cells import is_comment, lines_of, text_of
from triaxial.io.tables.ecsv import write_lines
from triaxial.io.tables.reading import contents
from triaxial.measured.pixels import Pixels
from triaxial.observe.instrument import Instrument
from triaxial.support.arrays import Array
from triaxial.support.atomic import PathLike


def _leading_numbers(path: PathLike) -> Array:
    """Return every number of a file, up to a closing line of text."""
    found: list[float] = []
    for _, text in lines_of(text_of(contents(path))):
        if is_comment(text):
            continue
        cells = re.findall(r"[^\s,;\"]+", re.split("[#!]", text)[0])
        try:
            found += [float(cell.lower().replace("d", "e")) for cell in cells]
        except ValueError:
            if found:
                break
    return np.array(found)


def read_grid(aperture: PathLike, bins: PathLike) -> tuple[Pixels, float]:
    """Return the pixels, labelled with bin numbers from 1, and the position angle."""
    head = _leading_numbers(aperture)
    if len(head) != 7 or not head[[2, 3, 5, 6]].min() > 0 or (head[5:] % 1).any():
        raise FormatError(
            f"{aperture} must hold 7 numbers: the lower x and y, two widths, an angle, nx and "
            f"ny. It has {head.tolist()[:9]}"
        )
    corner, widths, angle, counts = head[:2], head[2:4], head[4], head[5:]
    nx, ny = counts.astype(int)

    numbers = _leading_numbers(bins)
    if len(numbers) != nx * ny + 1 or numbers[0] != nx * ny:
        stated = f"says {numbers[0]:g} and lists {len(numbers) - 1}" if len(numbers) else "has none"
        raise FormatError(f"{aperture} has {nx} × {ny} = {nx * ny} pixels, but {bins} {stated}")
    if numbers.min() < 0 or (numbers % 1).any() or not numbers[1:].any():
        raise FormatError(f"{bins} must hold whole bin numbers from 1, with 0 for none")
    labels = numbers[1:].reshape(ny, nx).astype(int)
    return Pixels(widths / counts, corner, np.where(labels > 0, labels, -1)), (90 - angle) % 360


def write_grid(aperture: PathLike, bins: PathLike, instrument: Instrument) -> None:
    """Write an instrument's pixels and bins."""
    counts = instrument.bins.shape[::-1]
    widths = instrument.pixel_size * counts
    rows = instrument.corner, widths, [90 - instrument.position_angle], counts
    lines = [" ".join(f"{value:.10g}" for value in row) for row in rows]
    write_lines(aperture, ["#counter_rotation_boxed_aperturefile_version_2", *lines])

    lines = [" ".join(map(str, row + 1)) for row in instrument.bins]
    write_lines(bins, ["#Counterrotaton_binning_version_1", str(instrument.bins.size), *lines])
