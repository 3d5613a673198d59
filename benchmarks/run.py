"""Print every figure of docs/performance.md, and redraw its plot. `--quick` skips the two longest."""

import os
import platform
import resource
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

if os.environ.get("OMP_NUM_THREADS") != "1":  # galpy must run on one core, and reads this at start
    os.execve(sys.executable, [sys.executable, *sys.argv], os.environ | {"OMP_NUM_THREADS": "1"})

import angles
import features
import fitting
import live
import numpy as np
import waits
from measure import galpy_action, row, seconds, stars, steal_meter

import triaxial as tx
from triaxial.plot.style import log_axis, new_figure, style
from triaxial.potential import formulas
from triaxial.support.arrays import Array

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
import truths  # noqa: E402
from memory import spare_bytes  # noqa: E402

WEH = tx.WilliamsEvans(d0=1.0, qz=0.4)
SLOW = {"sweep": tx.WilliamsEvans(d1=0.16), "survey": tx.WilliamsEvans(d0=1.5, qz=0.84)}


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
        ("1/40", "0.7", "5"),
        strict=True,
    ):
        pairs = [(seconds(partial(work, batch), repeats=2), galpy_action()) for _ in range(3)]
        each, unit = np.min(pairs, axis=0) / [len(batch), 1]
        ratio = f"{each / unit:.3g}" if each > unit / 10 else f"1/{unit / each:.0f}"
        row(
            name,
            f"{each * 1e6:.4g} µs = {ratio} galpy actions of {unit * 1e6:.0f} µs",
            f"{bar} galpy actions",
            spread(error),
        )
    exact = formulas.hernquist_potential(b=0.9, c=0.8)(x)
    row(
        "Potential",
        f"{seconds(partial(cusp, x)) / len(x) * 1e9:.0f} ns",
        "50 ns",
        spread(abs(cusp(x) / exact - 1)),
    )
    row("Force", f"{seconds(partial(cusp.acceleration, x)) / len(x) * 1e9:.0f} ns", "100 ns")


def threads(cusp: tx.Multipole) -> None:
    """Time one thread and two by turns, so that both meet the same load on the host."""
    xv, fudge = stars(cusp, 200_000), tx.StaeckelFudge(cusp)
    x = xv[:3000, :3].copy()
    for name, job in (
        ("actions", partial(fudge, xv)),
        ("densities", partial(tx.Model(WEH, fudge).density, x)),
        ("isochrone densities", partial(tx.Model(tx.BinneyIsochrone(1.6, 1.3), fudge).density, x)),
    ):
        stolen = steal_meter()
        one, two = np.array([[seconds(job, n, 1) for n in (1, 2)] for _ in range(21)]).T
        row(
            f"Two threads over one, {name}",
            f"{one.min() / two.min():.2f}×",
            "1.8×",
            f"median of 21 pairs {np.median(one / two):.2f}×; {stolen()}",
        )


def models() -> None:
    """Time whole models on two cores."""
    model = tx.relax(WEH)
    unit = seconds(partial(tx.relax, WEH), 2)
    row("WEH model", f"{unit:.2f} s", "0.5 s", f"{model.history.sizes['iteration']} iterations")
    for study, df in SLOW.items():
        count, taken = tx.relax(df).history.sizes["iteration"], seconds(partial(tx.relax, df), 2, 2)
        row(
            f"A slow model of the {study}",
            f"{taken / unit:.1f} WEH models",
            "3",
            f"{df}: {count} iterations",
        )
    row("10⁵ particles", f"{seconds(partial(model.sample, 100_000, 1), 2, 3):.1f} s", "3 s")


def growth(cusp: tx.Multipole) -> None:
    """Show that time is linear and working memory bounded, on two cores."""
    model = tx.Model(WEH, tx.StaeckelFudge(cusp))

    def measure(n: int, name: str, job: Callable[[], object]) -> None:
        memory = spare_bytes(job) / 1e6
        row(
            f"{n:,} {name}",
            f"{seconds(job, 2, 1) / n * 1e6:.3g} µs each",
            "linear; 500 MB",
            f"{memory:.0f} MB of working memory",
        )

    for n in (10**6, 10**7):
        measure(n, "stars", partial(model.finder, stars(cusp, n)))
    for n in (10**3, 10**4, 10**5):
        measure(n, "points of a moment map", partial(model.moments, stars(cusp, n)[:, :3].copy()))
    for n in (10**6, 10**7):
        measure(n, "particles", partial(model.sample, n, 1))
    for n in (128, 405):
        measure(n * n, "pixels of an image", partial(tx.project, model, 0.8, 0.8, pixels=n))


def new_processes(whole_study: bool) -> None:
    """Time new processes, first with an empty cache of compiled code."""
    first = (
        "import triaxial as tx; from triaxial.potential.formulas import hernquist_potential as h"
        "; tx.StaeckelFudge(tx.Multipole.from_potential(h(b=0.9, c=0.8)))([1, 0, 0, 0, 0.5, 0.1])"
    )
    study = ["-m", "triaxial.cli", "run", "--cores", "2", "--quiet", "all", "--"]
    with tempfile.TemporaryDirectory() as scratch:

        def python(arguments: list[str], folder: str = "") -> None:
            subprocess.run(
                [sys.executable, *arguments],
                check=True,
                cwd=folder or tempfile.mkdtemp(dir=scratch),
                env=os.environ | {"NUMBA_CACHE_DIR": f"{scratch}/cache"},
            )

        python([str(ROOT / "benchmarks/compiling.py")])
        times = [seconds(partial(python, ["-c", first]), repeats=1) for _ in range(9)]
        row(
            "Import and a first action",
            f"{min(times):.2f} s",
            "2 s",
            f"median {np.median(times):.2f} s",
        )
        for _ in range(2):  # the first compiles what is left
            taken = seconds(partial(python, [*study, "fig02"]), repeats=1)
        row("fig02 from no results", f"{taken:.1f} s", "10 s")
        if whole_study:
            whole, stolen = partial(python, study, tempfile.mkdtemp(dir=scratch)), steal_meter()
            taken = seconds(whole, repeats=1)
            largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
            row(
                "The whole study",
                f"{taken:.0f} s",
                "65 s; 2 GB",
                f"largest process {largest:.0f} MB; {stolen()}",
            )
            row("The same again, with nothing to do", f"{seconds(whole, repeats=3):.1f} s", "2 s")


def truncation() -> None:
    """Print the largest errors of the Poisson solver against exact integrals."""
    x = truths.random_points(300)
    for density, truth in (
        (truths.perfect_ellipsoid_density(), truths.perfect_ellipsoid),
        (truths.hernquist_density(b=0.8, c=0.6), truths.flattened_hernquist),
    ):
        phi, force = truth(x)
        for l_max in (4, 8, 16):
            with warnings.catch_warnings(action="ignore", category=tx.ResolutionWarning):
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
    perfect = tx.Multipole.from_density(truths.perfect_ellipsoid_density())
    for name, potential, colour in (
        ("flattened cusp", cusp, "C0"),
        ("perfect ellipsoid", perfect, "C1"),
    ):
        model = tx.Model(WEH, tx.StaeckelFudge(potential))
        cost = [seconds(partial(model.density, x, a), repeats=5) / len(x) * 1e3 for a in settings]
        errors = abs(np.array([model.density(x, a) for a in settings]) / model.density(x, 8) - 1)
        ax.plot(cost, errors.max(axis=1), "^--", color=colour, label=f"{name}, worst")
        ax.plot(cost, np.median(errors, axis=1), "o-", color=colour, label=f"{name}, median")
    for a, place in zip(settings, zip(cost, np.median(errors, axis=1), strict=True), strict=True):
        ax.annotate(f"{a:g}", place, xytext=(-3, -11), textcoords="offset points", ha="right")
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
    print("| Work | Measured | Bar | Error, or note |\n|---|---|---|---|", flush=True)
    if "--kernels" in sys.argv:
        sys.exit(kernels(tx.Multipole.from_potential(formulas.hernquist_potential(b=0.9, c=0.8))))
    # First, since a child's peak memory counts this process's size when it starts.
    new_processes(whole_study="--quick" not in sys.argv)
    fitting.run()
    if "--quick" not in sys.argv:
        fitting.posterior()
    flattened = tx.Multipole.from_potential(formulas.hernquist_potential(b=0.9, c=0.8))
    kernels(flattened)
    threads(flattened)
    models()
    angles.speed()
    features.run()
    waits.run()
    live.run()
    growth(flattened)
    truncation()
    with style():
        error_against_cost(flattened)
    if platform.machine() == "x86_64":
        print("\nThe kernels with AVX2, which is what most laptops have:\n", flush=True)
        avx2 = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
        subprocess.run([sys.executable, __file__, "--kernels"], env=avx2, check=True)
