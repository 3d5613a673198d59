"""Run with an empty NUMBA_CACHE_DIR: time the compiling, and look for vector instructions in it."""

import re
import time

start = time.perf_counter()

from measure import row  # noqa: E402

import triaxial as tx  # noqa: E402
from triaxial.kernels import fudge, generating, multipole, orbits, shells  # noqa: E402
from triaxial.potential.formulas import hernquist_potential  # noqa: E402

potential = tx.Multipole.from_potential(hernquist_potential(b=0.9, c=0.8))
finder, star = tx.StaeckelFudge(potential), [1, 0, 0, 0, 0.5, 0.1]
finder(star)
potential.acceleration(star[:3])
tx.GeneratingFunction(potential)(star)
for df in (tx.WilliamsEvans(), tx.BinneyIsochrone()):
    tx.Model(df, finder).moments(star[:3])
row("Compiling the kernels of actions and moments", f"{time.perf_counter() - start:.0f} s", "60 s")

for kernel in (
    fudge.star_actions,
    shells.shell_actions,
    multipole.accelerations,
    orbits.integrate,
    generating.fit_orbits,
):
    (code,) = kernel.inspect_asm().values()
    # x86 names: p is a packed operation and s a scalar one, in double (d) or single (s) precision.
    found = re.findall(
        r"^\s*v?(?:add|sub|mul|div|sqrt|fn?m\w+)([ps])[sd]\s.*?([xyz]mm)", code, re.M
    )
    packed = [register for kind, register in found if kind == "p"]
    if found:
        row(
            f"Vector arithmetic in {kernel.__name__}",
            f"{len(packed)} of {len(found)} instructions",
            note=f"widest register: {max(packed, default='none')}",
        )
