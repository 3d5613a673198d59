"""Fit each galaxy in mocks/ at its true view, with no noise and the default settings.

Usage: python benchmarks/mocks.py [NAME ...]. It prints rows of the table in the findings.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import triaxial as tx

MOCKS = Path(__file__).resolve().parents[1] / "mocks"
NAMES = ("triaxial", "tangential_core", "oblate", "thin", "dark", "sphere_with_hole")
#: The shells of the truth whose middles lie from 2″ to 18″.
SHELLS = slice(1, 6)


def true_arguments(galaxy: tx.Galaxy, truth: dict[str, Any]) -> dict[str, Any]:
    """Return the view, the hole and the halo of a mock."""
    arguments = {"black_hole": truth.get("black_hole") or 0.0}
    if truth.get("nfw_mass"):
        scale_radius = truth["nfw_scale_radius_kpc"]
        arguments["halo"] = tx.profiles.NFW(mass=truth["nfw_mass"], scale_radius=scale_radius)
    if galaxy.light.is_round:
        return arguments
    if truth["p"] == 1:
        return arguments | {"inclination": np.radians(truth["theta_deg"])}
    return arguments | {name: np.radians(truth[f"{name}_deg"]) for name in ("theta", "phi", "psi")}


def row(name: str) -> str:
    """Fit one mock."""
    folder = MOCKS / name
    truth = json.loads((folder / "truth.json").read_text())
    files = [folder / file for file in ("exact.txt", "aperture.dat", "bins.dat")]
    data = tx.read_kinematics(*files, psf=truth["psf_sigma"])
    galaxy = tx.Galaxy(tx.read_mge(folder / "mge.txt"), data, "20 Mpc")
    began = time.perf_counter()
    trial = galaxy.fit(**true_arguments(galaxy, truth))
    seconds = time.perf_counter() - began

    edges = np.array(truth["shell_edges_arcsec"])
    middles = 0.5 * (edges[1:] + edges[:-1])[SHELLS]
    beta = trial.profiles(middles * galaxy.arcsec).anisotropy.values
    beta_error = abs(beta - truth["beta_with_streaming"][SHELLS]).max()
    return (
        f"| `{name}` | {trial.chi2 / trial.count:.3f} | {trial.mass_to_light:.2f} | {beta_error:.2f} "
        f"| {trial.light_error:.1%} | {trial.smoothing:.2g} | {seconds:.0f} s |"
    )


if __name__ == "__main__":
    for mock in sys.argv[1:] or NAMES:
        print(row(mock), flush=True)
