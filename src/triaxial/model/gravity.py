"""The parts of a model's potential."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

from triaxial.dimensions import Scales, common
from triaxial.potential.galpy_field import is_galpy
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.support.arrays import within
from triaxial.units import in_unit, is_quantity


def listed(external: Any) -> Sequence[Any]:
    """Return none, one or several potentials as a list. A list of galpy's is one potential."""
    if external is None:
        return []
    return [external] if is_galpy(external) or not isinstance(external, Sequence) else external


@dataclass(frozen=True, eq=False)
class Gravity:
    """The stars' `own` potential (None for a tracer), the `external` ones, and a `black_hole`."""

    own: Multipole | None = None
    external: tuple[Multipole, ...] = ()
    black_hole: float = 0.0

    @classmethod
    def around(cls, external: Any, black_hole: Any, scales: Scales | None = None) -> "Gravity":
        """Check the arguments of a public function. All is converted to the `scales`, or to its own."""
        parts = [as_multipole(part) for part in listed(external)]
        scales = scales or common(parts)
        if is_quantity(black_hole):
            if not (scales and scales.are_known):
                raise ValueError(
                    "black_hole has a unit, so give the profiles' masses and radii units too"
                )
            black_hole = in_unit(black_hole, "Msun", "black_hole") / scales.mass
        return cls(
            external=tuple(part.converted(scales) for part in parts),
            black_hole=within(black_hole, "black_hole", 0),
        )

    def spherical(self) -> "Gravity":
        """Return the spherical averages of the fixed parts."""
        return replace(self, external=tuple(part.monopole() for part in self.external))

    def marked(self, scales: Scales | None) -> "Gravity":
        """Return the same parts, whose numbers stand for these `scales`."""
        external = tuple(part.marked(scales) for part in self.external)
        return replace(self, own=self.own and self.own.marked(scales), external=external)

    def fixed(self, scale: float) -> list[Multipole]:
        """List the external potentials and that of the black hole, tabulated around `scale`."""
        parts = list(self.external)
        if self.black_hole:
            parts.append(Multipole.point_mass(self.black_hole, scale))
        return parts

    def fixed_mass(self, radius: float) -> float:
        """Return the mass of the fixed parts within a `radius`, from their circular speeds."""
        return radius * sum(float(part.circular_speed(radius)) ** 2 for part in self.fixed(radius))

    @property
    def has_fixed(self) -> bool:
        """Whether there is an external potential or a black hole."""
        return bool(self.external or self.black_hole)

    @cached_property
    def total(self) -> Multipole:
        """The sum of all parts."""
        if self.own is None:
            parts = self.fixed(self.external[0].scale)
        else:
            parts = [self.own, *self.fixed(self.own.scale)]
        return reduce(operator.add, parts)
