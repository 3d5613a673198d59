"""Making bundles of single-precision vectors, and taking them apart; see `triaxial.kernels.simd`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from triaxial.kernels.simd import BUNDLE, BUNDLED, LANES, SINGLE, address, repeat, shuffle


def _joined(builder: ir.IRBuilder, parts: list[ir.Value]) -> ir.Value:
    """Emit one vector that holds all the `parts`, end to end."""
    while len(parts) > 1:
        both = list(range(2 * parts[0].type.count))
        parts = [shuffle(builder, parts[k], parts[k + 1], both) for k in range(0, len(parts), 2)]
    return parts[0]


@intrinsic
def bundled(_: Any, a: Any) -> Any:
    """Broadcast a single-precision vector to every part of a bundle."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _joined(builder, [values[0]] * BUNDLE)

    return BUNDLED(SINGLE), lower


@intrinsic
def spread(_: Any, memory: Any, offset: Any, stride: Any) -> Any:
    """Fill each part with one number: the first at `offset`, and the others `stride` apart."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        buffer, at, step = values
        parts = []
        for _ in range(BUNDLE):
            place = address(context, builder, memory, buffer, at, ir.FloatType())
            parts.append(repeat(builder, builder.load(place), LANES))
            at = builder.add(at, step)
        return _joined(builder, parts)

    return BUNDLED(memory, types.intp, types.intp), lower


@intrinsic
def store_parts(_: Any, memory: Any, index: Any, value: Any) -> Any:
    """Write the parts of a bundle, one after another, as bundle number `index` of a scratch buffer."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        buffer, number, bundle = values
        first = builder.bitcast(buffer, bundle.type.as_pointer())
        builder.store(bundle, builder.gep(first, [number]), align=4)

    return types.void(memory, types.intp, BUNDLED), lower


@intrinsic
def opaque(_: Any, memory: Any) -> Any:
    """Return the same buffer through an optimisation barrier, so that it is read again.

    Otherwise LLVM hoists every broadcast out of a loop, and spills whole bundles.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        return builder.asm(kind, "", "=r,0", values, side_effect=True)

    return memory(memory), lower
