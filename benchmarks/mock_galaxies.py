"""The mock galaxies, as the benchmarks read them."""

import json
from pathlib import Path
from typing import Any

import triaxial as tx

MOCKS = Path(__file__).resolve().parents[1] / "mocks"
PSF = 0.637


def mock(name: str, file: str = "kinematics.txt") -> tuple[tx.Galaxy, dict[str, Any]]:
    """Return a galaxy and its truth. The `file` "exact.txt" has no noise."""
    folder = MOCKS / name
    data = tx.read_kinematics(folder / file, folder / "aperture.dat", folder / "bins.dat", psf=PSF)
    galaxy = tx.Galaxy(tx.read_mge(folder / "mge.txt"), data, "20 Mpc")
    return galaxy, json.loads((folder / "truth.json").read_text())
