"""The drawn mocks' fitted orbits against the truth: their shares, and the bands of their anisotropy.

Run it from the checkout, after `make CONFIG=mocks/sample.yaml`, or give it that run's `results` folder.
"""

import json
import sys
from pathlib import Path

import numpy as np

import triaxial as tx
from triaxial.support.arrays import Array

DRAWN = Path(__file__).parent.parent / "mocks" / "drawn"
TRUTHS = {"anisotropy": "beta_with_streaming", "anisotropy_z": "beta_z"}
#: The last shell of a truth lies beyond the data.
SHELLS = 6


def compared(mock: Path, results: Path, name: str) -> Array:
    """Return for each shell whether it is blurred, the median error, and which bands hold the truth."""
    truth = json.loads((mock / "truth.json").read_text(encoding="utf-8"))
    profiles = tx.load(results / "galaxies" / f"drawn_{mock.name}" / "profiles.nc")
    edges = profiles.arcsec * np.array(truth["shell_edges_arcsec"][: SHELLS + 1])
    radii = np.sqrt(edges[1:] * edges[:-1])
    draws = profiles[name].isel(trial=slice(1, None)).interp(r=radii)
    errors = draws.values - truth[TRUTHS[name]][:SHELLS]
    below = np.mean(errors < 0, axis=0)
    holds = [abs(below - 0.5) <= level / 2 for level in (0.68, 0.95)]
    return np.column_stack([radii < profiles.blurred_radius, np.median(errors, axis=0), *holds])


def error_of_shares(mock: Path, results: Path) -> float:
    """Return the best trial's largest error in the share of a component."""
    truth = json.loads((mock / "truth.json").read_text(encoding="utf-8"))
    best = tx.load(results / "galaxies" / f"drawn_{mock.name}").best
    found = best.decomposition(r_max="20 arcsec").share
    return float(abs(found - truth["cold_warm_hot_counter_within_20_arcsec"]).max())


def main(results: Path) -> None:
    """Print the errors of the shares, and how often the bands hold inside the blurred radius and outside."""
    for mock in sorted(DRAWN.iterdir()):
        print(f"{mock.name}: the shares are right to {error_of_shares(mock, results):.3f}")
    for name in TRUTHS:
        rows = np.vstack([compared(mock, results, name) for mock in sorted(DRAWN.iterdir())])
        for words, is_blurred in ("blurred", 1), ("resolved", 0):
            _, errors, in_68, in_95 = rows[rows[:, 0] == is_blurred].T
            print(
                f"{name}, {len(errors)} {words} shells: the bands hold {in_68.mean():.0%} and "
                f"{in_95.mean():.0%}; the largest error is {errors[abs(errors).argmax()]:+.2f}"
            )


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "results"))
