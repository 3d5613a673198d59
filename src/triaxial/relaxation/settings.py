"""The numerical choices of a relaxation."""

from collections.abc import Collection
from dataclasses import dataclass

from triaxial.actions.foci import RULES
from triaxial.model.quadrature import MAX_ACCURACY, MIN_ACCURACY
from triaxial.potential.harmonics import checked_l_max
from triaxial.support.arrays import positive, whole, within


@dataclass(frozen=True)
class Settings:
    """The numerical arguments of `relax`, whose docstring describes them."""

    symmetry: str = "triaxial"
    foci: str = "blended"
    l_max: int = 8
    accuracy: float = 1.0
    r_min: float | None = None
    r_max: float | None = None
    n_radii: int | None = None
    n_angles: int | None = None
    tolerance: float = 2e-4
    stop: str = "shape"
    min_iterations: int = 0
    max_iterations: int = 150
    accelerate: bool = True

    def __post_init__(self) -> None:
        _require_choice(self.symmetry, "symmetry", ("triaxial", "spherical"))
        _require_choice(self.foci, "foci", RULES)
        _require_choice(self.stop, "stop", ("shape", "potential"))
        checked = {
            "l_max": checked_l_max(self.l_max),
            "accuracy": within(self.accuracy, "accuracy", MIN_ACCURACY, MAX_ACCURACY),
            "tolerance": within(self.tolerance, "tolerance", 0, 1),
            "max_iterations": whole(self.max_iterations, "max_iterations", 1, 10_000),
            "min_iterations": whole(self.min_iterations, "min_iterations", 0, self.max_iterations),
            "accelerate": bool(self.accelerate),
        }
        if self.r_min is not None:
            checked["r_min"] = positive(self.r_min, "r_min")
        if self.r_max is not None:
            checked["r_max"] = positive(self.r_max, "r_max")
        if self.n_radii is not None:
            checked["n_radii"] = whole(self.n_radii, "n_radii", 8, 1000)
        if self.n_angles is not None:
            checked["n_angles"] = whole(self.n_angles, "n_angles", self.l_max // 2 + 1, 64)
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def _require_choice(value: str, name: str, allowed: Collection[str]) -> None:
    if value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
