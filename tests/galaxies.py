"""The mock galaxies that were made with Agama."""

import json

import numpy as np
from truths import ROOT

import triaxial as tx

#: A small basis with no orbits, for the tests of what does not depend on it.
QUICK = {"resolution": 0.7, "smoothing": 0.3, "extra_knots": False, "averaged": False}


def mock(name, file="exact.txt", mass=None, **options):
    """Return a galaxy, and its truth."""
    folder = ROOT / "mocks" / name
    files = [folder / part for part in (file, "aperture.dat", "bins.dat")]
    data = tx.read_kinematics(*files, psf=0.637, **options)
    if (folder / "fine").is_dir():
        fine = [folder / "fine" / part for part in (file, "aperture.dat", "bins.dat")]
        data = [data, tx.read_kinematics(*fine, psf=0.1, **options)]
    light = tx.read_mge(folder / "mge.txt")
    galaxy = tx.Galaxy(light, data, "20 Mpc", mass=mass and mass(light))
    return galaxy, json.loads((folder / "truth.json").read_text())


def true_view(truth):
    return {angle: np.radians(truth[f"{angle}_deg"]) for angle in ("theta", "phi", "psi")}
