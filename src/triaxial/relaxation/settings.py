"""The numerical choices of a relaxation."""

from dataclasses import dataclass

from triaxial.actions.foci import RULES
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
        for name, allowed in (
            ("symmetry", ("triaxial", "spherical")),
            ("foci", RULES),
            ("stop", ("shape", "potential")),
        ):
            if getattr(self, name) not in allowed:
                raise ValueError(
                    f"{name} must be one of {', '.join(allowed)}, not {getattr(self, name)!r}"
                )
        checked = {
            "l_max": checked_l_max(self.l_max),
            "accuracy": within(self.accuracy, "accuracy", 0.25, 16),
            "tolerance": within(self.tolerance, "tolerance", 0, 1),
            "max_iterations": whole(self.max_iterations, "max_iterations", 1, 10_000),
            "min_iterations": whole(self.min_iterations, "min_iterations", 0, self.max_iterations),
            "r_min": None if self.r_min is None else positive(self.r_min, "r_min"),
            "r_max": None if self.r_max is None else positive(self.r_max, "r_max"),
            "n_radii": None if self.n_radii is None else whole(self.n_radii, "n_radii", 8, 1000),
            "n_angles": None
            if self.n_angles is None
            else whole(self.n_angles, "n_angles", self.l_max // 2 + 1, 64),
            "accelerate": bool(self.accelerate),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
