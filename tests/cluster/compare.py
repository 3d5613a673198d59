"""Check that two runs of a study gave the same files and the same numbers."""

import sys
from pathlib import Path

import xarray as xr

from triaxial.io.netcdf import read


def outputs(folder):
    return {
        path.relative_to(folder)
        for kind in ("nc", "csv", "png")
        for path in folder.glob(f"*/smoke/**/*.{kind}")
    }


if __name__ == "__main__":
    first, second = map(Path, sys.argv[1:])
    assert outputs(first) == outputs(second) != set()
    for name in outputs(first):
        if name.suffix == ".nc":
            xr.testing.assert_identical(read(first / name), read(second / name))
        elif name.suffix == ".csv":
            assert (first / name).read_text() == (second / name).read_text(), name
    print(f"The cluster gave the same {len(outputs(first))} files, with identical numbers.")
