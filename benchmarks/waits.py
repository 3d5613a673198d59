"""Time the calls that are slowest with a black hole, a thin disc, or a model as their input."""

import io
from collections.abc import Callable
from functools import partial

from measure import row, seconds
from mock_galaxies import mock
from steadiness import HALO, HOLE, STARS

import triaxial as tx
from triaxial.study.galaxies.mocks import true_arguments

_STARS_TO_CLASSIFY = 1000


def _once(words: str, work: Callable[[], object], bar: str) -> None:
    """Time only the first call, since a model keeps what it has computed."""
    row(words, f"{seconds(work, threads=2, repeats=1):.1f} s", bar)


def _matches() -> None:
    plain = partial(tx.match, STARS, external=HALO)
    without = seconds(plain, threads=2, repeats=2)
    with_hole = seconds(partial(plain, **HOLE), threads=2, repeats=2)
    row("match with a hole", f"{with_hole:.1f} s", "3 times that with none", f"{without:.1f} s")


def _relaxed_model() -> None:
    model = tx.relax(tx.WilliamsEvans(d0=1.0, qz=0.4))
    _once("match of a model's density", partial(tx.match, model.density), "15 s")
    stars, _ = model.sample(_STARS_TO_CLASSIFY, 1)
    classify = partial(tx.classify_orbits, model.potential, stars)
    each = seconds(classify, threads=2, repeats=2) / len(stars)
    row("classify_orbits", f"{each * 1e3:.1f} ms a star", "10 ms")


def _fitted(name: str) -> tuple[tx.Galaxy, tx.Trial]:
    galaxy, truth = mock(name)
    return galaxy, galaxy.fit(**true_arguments(galaxy, truth))


def _fitted_models() -> None:
    _, giant = _fitted("giant")
    _once("The mass of a fitted giant", lambda: giant.model.mass_in_density, "5 s")
    _once("Its plot", lambda: giant.model.plot().savefig(io.BytesIO()), "15 s")

    galaxy, disc = _fitted("thin")
    camera = galaxy.kinematics[0].instrument.replace(distance="20 Mpc")
    observe = partial(tx.line_profiles, disc.model, disc.view.theta, disc.view.phi, camera)
    _once("line_profiles of a fitted thin disc", observe, "15 s")


def run() -> None:
    """Print a row for each, on two cores. Run it twice if the kernels are not yet compiled."""
    _matches()
    _relaxed_model()
    _fitted_models()


if __name__ == "__main__":
    run()
