"""What a live run keeps in its checkpoint.

Each stretch finds its forces from the positions alone, so they are not kept. The order of the particles
is kept, since it decides how sums are rounded. A resumed run then ends with the same numbers.
"""

from triaxial.nbody.history import History
from triaxial.nbody.system import System
from triaxial.support.arrays import Array
from triaxial.support.checkpoint import Checkpoint


def fingerprint(system: System) -> list[Array]:
    """List the arrays that identify a new system. The accelerations stand for the potential."""
    particles = system.leapfrog
    return [particles.xv, particles.mass, particles.acceleration, system.frame]


def save(checkpoint: Checkpoint, system: System, history: History, done: int) -> None:
    """Keep the state of a run after so many stretches are `done`."""
    particles = system.leapfrog
    records = {f"record_{name}": values for name, values in history.records.items()}
    checkpoint.save(
        xv=particles.xv,
        ids=particles.ids,
        frame=system.frame,
        steps=particles.steps,
        done=done,
        **records,
    )


def restore(checkpoint: Checkpoint, system: System, history: History) -> int:
    """Put a new run in its saved state, if there is one, and return the number of stretches done."""
    saved = checkpoint.load()
    if not saved:
        return 0
    system.leapfrog.restore(saved["xv"], saved["ids"])
    system.leapfrog.steps = int(saved["steps"])
    system.frame = saved["frame"]
    history.records = {name: list(saved[f"record_{name}"]) for name in history.records}
    return int(saved["done"])
