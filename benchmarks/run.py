"""Print every figure of docs/performance.md, and redraw its plot. `--quick` skips the whole study."""

import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

if os.environ.get("OMP_NUM_THREADS") != "1":  # galpy must run on one core, and reads this at start
    os.execve(sys.executable, [sys.executable, *sys.argv], os.environ | {"OMP_NUM_THREADS": "1"})

import numpy as np
from measure import galpy_action, seconds, spare_megabytes, stars

import triaxial as tx
from triaxial.arrays import Array
from triaxial.potential import profiles
from triaxial.study.figures.style import log_axis, new_figure

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
import truths  # noqa: E402

WEH = tx.WilliamsEvans(d0=1.0, qz=0.4)


def row(work: str, measured: str, bar: str = "", note: str = "") -> None:
    """Print one line of a Markdown table."""
    print(f"| {work} | {measured} | {bar} | {note} |", flush=True)


def spread(errors: Array) -> str:
    """Summarise errors."""
    return f"median {np.median(errors):.1e}, 99% {np.quantile(errors, 0.99):.1e}"


def kernels(cusp: tx.Multipole) -> None:
    """Time each kernel on one core, with galpy timed again beside it."""
    xv = stars(cusp, 200_000)
    x, fudge, slow = xv[:, :3].copy(), tx.StaeckelFudge(cusp), tx.GeneratingFunction(cusp)
    model, tact = tx.Model(WEH, fudge), truths.table("generating_function_actions")
    errors = {
        "Fudge actions": truths.action_error(
            fudge(xv[:5000]).J, tx.StaeckelFudge(cusp, nodes=200)(xv[:5000]).J
        ),
        "Density": abs(model.density(x[:200]) / model.density(x[:200], 6) - 1),
        "Generating function": truths.action_error(slow(tact[:, :6]).J, tact[:, 6:9]),
    }
    for (name, error), work, batch, bar in zip(
        errors.items(),
        (fudge, model.density, slow),
        (xv, x[:2000], xv[:1000]),
        ("1/40", "3", "25"),
        strict=True,
    ):
        each, unit = seconds(partial(work, batch), repeats=3) / len(batch), galpy_action()
        row(
            name,
            f"{each * 1e6:.3g} µs = {each / unit:.3g} galpy actions of {unit * 1e6:.0f} µs",
            f"{bar} galpy actions",
            spread(error),
        )
    exact = profiles.hernquist_potential(b=0.9, c=0.8)(x)
    row(
        "Potential",
        f"{seconds(partial(cusp, x)) / len(x) * 1e9:.0f} ns",
        "50 ns",
        spread(abs(cusp(x) / exact - 1)),
    )
    row("Force", f"{seconds(partial(cusp.acceleration, x)) / len(x) * 1e9:.0f} ns", "100 ns")
    for name, job in (
        ("actions", partial(fudge, xv)),
        ("densities", partial(model.density, x[:3000])),
    ):
        one, two = np.min(
            [[seconds(job, threads, 1) for threads in (1, 2)] for _ in range(7)], axis=0
        )
        row(f"Two threads over one, {name}", f"{one / two:.2f}×", "1.8×")


def models() -> None:
    """Time whole models on two cores."""
    model = tx.relax(WEH)
    row(
        "WEH model",
        f"{seconds(partial(tx.relax, WEH), 2, 2):.1f} s",
        "10 s",
        f"{model.history.sizes['iteration']} iterations",
    )
    row("10⁵ particles", f"{seconds(partial(model.sample, 100_000, 1), 2, 3):.1f} s", "3 s")


def growth(cusp: tx.Multipole) -> None:
    """Show that time is linear and working memory bounded, on two cores."""
    model = tx.Model(WEH, tx.StaeckelFudge(cusp))
    for name, work, sizes, width in (
        ("stars", model.finder, (10**6, 10**7), 6),
        ("points of a moment map", model.moments, (10**3, 10**4, 10**5), 3),
    ):
        for n in sizes:
            job = partial(work, stars(cusp, n)[:, :width].copy())
            row(
                f"{n:,} {name}",
                f"{seconds(job, 2, 1) / n * 1e6:.3g} µs each",
                "linear; 500 MB",
                f"{spare_megabytes(job):.0f} MB of working memory",
            )


def start_up() -> None:
    """Time new processes, with an empty cache of compiled code and with a full one."""
    first = (
        "import triaxial as tx; from triaxial.potential.profiles import hernquist_potential as h"
        "; p = tx.Multipole.from_potential(h(b=0.9, c=0.8)); f = tx.StaeckelFudge(p)"
        "; s = [1, 0, 0, 0, 0.5, 0.1]; f(s)"
    )
    rest = (
        "; p.acceleration(s[:3]); tx.Model(tx.WilliamsEvans(), f).density(s[:3])"
        "; tx.GeneratingFunction(p)(s)"
    )
    with tempfile.TemporaryDirectory() as cache:
        call = partial(subprocess.run, check=True, env=os.environ | {"NUMBA_CACHE_DIR": cache})
        row(
            "Compiling every kernel",
            f"{seconds(partial(call, [sys.executable, '-c', first + rest]), repeats=1):.0f} s",
            "60 s",
        )
        row(
            "Import and a first action",
            f"{seconds(partial(call, [sys.executable, '-c', first])):.1f} s",
            "2 s",
        )


def study() -> None:
    """Time the default study from nothing, on two cores."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "triaxial.cli", "run", "--cores", "2", "--quiet", "all"]
        taken = seconds(partial(subprocess.run, command, cwd=folder, check=True), repeats=1)
    largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
    row("The whole study", f"{taken:.0f} s", "360 s; 2 GB", f"largest job {largest:.0f} MB")


def truncation() -> None:
    """Print the largest errors of the Poisson solver against exact integrals."""
    x = truths.random_points(300)
    for density, truth in (
        (profiles.perfect_ellipsoid_density(), truths.perfect_ellipsoid),
        (profiles.hernquist_density(b=0.8, c=0.6), truths.flattened_hernquist),
    ):
        phi, force = truth(x)
        for l_max in (4, 8, 16):
            pot = tx.Multipole.from_density(density, l_max)
            miss = np.linalg.norm(pot.acceleration(x) - force, axis=1) / np.linalg.norm(
                force, axis=1
            )
            row(
                f"{truth.__name__}, l_max = {l_max}",
                f"Φ {abs(pot(x) / phi - 1).max():.1e}",
                "",
                f"force {miss.max():.1e}",
            )


def error_against_cost(cusp: tx.Multipole) -> None:
    """Plot the error of the density for each accuracy setting."""
    figure, ax = new_figure(1, 1, (6, 4.2))
    x, settings = truths.random_points(300), (0.5, 0.75, 1, 1.5, 2, 3)
    perfect = tx.Multipole.from_density(profiles.perfect_ellipsoid_density())
    for name, potential, colour in (
        ("flattened cusp", cusp, "C0"),
        ("perfect ellipsoid", perfect, "C1"),
    ):
        model = tx.Model(WEH, tx.StaeckelFudge(potential))
        cost = [seconds(partial(model.density, x, a), repeats=2) / len(x) * 1e3 for a in settings]
        errors = abs(np.array([model.density(x, a) for a in settings]) / model.density(x, 8) - 1)
        ax.plot(cost, errors.max(axis=1), "^--", color=colour, label=f"{name}, worst")
        ax.plot(cost, np.median(errors, axis=1), "o-", color=colour, label=f"{name}, median")
    for a, place in zip(settings, zip(cost, np.median(errors, axis=1), strict=True), strict=True):
        ax.annotate(f"{a:g}", place, xytext=(-8, -12), textcoords="offset points")
    log_axis(ax, "time per density on one core [ms]")
    ax.set(
        yscale="log",
        ylabel="relative error of the density",
        title="points are labelled by accuracy",
        ymargin=0.1,
    )
    ax.legend()
    figure.savefig(ROOT / "docs/accuracy.png", dpi=110)


if __name__ == "__main__":
    print("| Work | Measured | Bar | Error, or note |\n|---|---|---|---|")
    start_up()
    if "--quick" not in sys.argv:
        study()  # before this process grows, since its children's memory is read
    flattened = tx.Multipole.from_potential(profiles.hernquist_potential(b=0.9, c=0.8))
    kernels(flattened)
    models()
    growth(flattened)
    truncation()
    error_against_cost(flattened)
