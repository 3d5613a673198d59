"""Evaluate the multipole table.

With triaxial symmetry the sum over harmonics up to l is a polynomial of degree l/2 in
u = x²/r² and w = y²/r², whose coefficients depend on r alone. Each coefficient is tabulated as a
quintic in r² on PIECES equal pieces of every octave of r², so the bits of r² are themselves the
index of the piece and the position within it. There is no logarithm, square root or trigonometry,
and nothing is singular on an axis.

A table is the tuple (coefficients, lowest r², highest r², degree). The coefficients have the shape
(piece, block, power of t, BLOCK): the terms u^i w^j are listed in the order of `terms`, in blocks.
"""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.lanes import gather, scatter
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import (
    DOUBLES,
    LANES,
    VEC,
    WORDS,
    Vec,
    address,
    larger,
    load,
    repeat,
    scratch,
    shuffle,
    smaller,
    splat,
    sqrt,
    store,
    where,
)

Table: TypeAlias = tuple[Array, float, float, int]

PIECES = 8
POWERS = 6
BLOCK = 8
MAX_DEGREE = 16
_MAX_TERMS = 160
_SHIFT = 52 - 3  # the mantissa bits that remain below those that count PIECES


def terms(degree: int) -> list[tuple[int, int]]:
    """List the powers (i, j) of u^i w^j in the order that Horner's rule consumes them."""
    return [(i, j) for i in range(degree, -1, -1) for j in range(degree - i, -1, -1)]


def _transpose(builder: Any, rows: list[Any]) -> list[Any]:
    """Emit the transpose of a BLOCK by BLOCK matrix."""
    for step in (1, 2, 4):
        low = [k if not k & step else BLOCK + k - step for k in range(BLOCK)]
        high = [k + step if not k & step else BLOCK + k for k in range(BLOCK)]
        rows = [
            shuffle(builder, rows[i & ~step], rows[i | step], high if i & step else low)
            for i in range(BLOCK)
        ]
    return rows


@intrinsic
def _locate(_: Any, r2: Any, lowest: Any) -> Any:
    """Split r² into the number of its piece (as raw bits), its position t there and dt/dr²."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], WORDS)
        above = builder.sub(bits, builder.bitcast(repeat(builder, values[1], LANES), WORDS))
        piece = builder.lshr(above, ir.Constant(WORDS, [_SHIFT] * LANES))
        start = builder.and_(bits, ir.Constant(WORDS, [-1 << _SHIFT] * LANES))
        exponent = builder.and_(bits, ir.Constant(WORDS, [0x7FF << 52] * LANES))
        rate = builder.sub(ir.Constant(WORDS, [(2046 + 52 - _SHIFT) << 52] * LANES), exponent)
        piece, start, rate = (builder.bitcast(v, DOUBLES) for v in (piece, start, rate))
        t = builder.fmul(builder.fsub(values[0], start), rate)
        return context.make_tuple(builder, signature.return_type, [piece, t, rate])

    return types.UniTuple(VEC, 3)(VEC, types.float64), lower


def _radial_block(derivative: bool) -> Any:
    """Make the intrinsic that writes one block of radial coefficients, or their d/dt, to `out`.

    Each lane reads its own piece, so the quintics are evaluated across a block's terms and then
    transposed. That is several times faster than gathering across lanes.
    """

    @intrinsic
    def block(
        _: Any, coefficients: Any, stride: Any, start: Any, place: Any, out: Any, at: Any
    ) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
            table, stride, start, place, buffer, at = values
            row, word = ir.VectorType(ir.DoubleType(), BLOCK), ir.IntType(64)

            def quintic(i: int) -> Any:
                piece = builder.load(
                    builder.bitcast(builder.gep(place, [word(i)]), word.as_pointer())
                )
                t = repeat(builder, builder.load(builder.gep(place, [word(LANES + i)])), BLOCK)
                offset = builder.add(builder.mul(piece, stride), start)
                first = address(context, builder, coefficients, table, offset, row)
                c = [builder.load(builder.gep(first, [word(k)]), align=8) for k in range(POWERS)]
                if derivative:
                    c = [
                        builder.fmul(c[k], ir.Constant(row, [float(k)] * BLOCK))
                        for k in range(1, POWERS)
                    ]
                total = c.pop()
                while c:
                    product = builder.fmul(total, t, flags=["contract"])
                    total = builder.fadd(product, c.pop(), flags=["contract"])
                return total

            for part in range(0, LANES, BLOCK):
                columns = _transpose(builder, [quintic(part + i) for i in range(BLOCK)])
                for k, column in enumerate(columns):
                    offset = builder.add(at, word(k * LANES + part))
                    builder.store(
                        column, address(context, builder, out, buffer, offset, row), align=8
                    )

        return types.void(coefficients, types.intp, types.intp, place, out, types.intp), lower

    return block


_values = _radial_block(derivative=False)
_slopes = _radial_block(derivative=True)


@inline
def _polynomial(c: Any, degree: int, u: Vec, w: Vec) -> Vec:
    total, at = splat(0.0), 0
    for length in range(degree + 1):
        row = load(c, at)
        for _ in range(length):
            at += LANES
            row = row * w + load(c, at)
        at += LANES
        total = total * u + row
    return total


@routine
def potential(table: Table, x2: Vec, y2: Vec, z2: Vec) -> Vec:
    """Return Φ, given the squared coordinates. Beyond the table's ends it is held constant."""
    coefficients, lowest, highest, degree = table
    r2 = larger(x2 + y2 + z2, lowest)
    inverse = 1.0 / r2
    place, c = scratch(2), scratch(_MAX_TERMS)
    piece, t, _ = _locate(smaller(r2, highest), lowest)
    store(place, 0, piece)
    store(place, LANES, t)
    blocks = coefficients.shape[1]
    for b in range(blocks):
        _values(
            coefficients, blocks * POWERS * BLOCK, b * POWERS * BLOCK, place, c, b * BLOCK * LANES
        )
    return _polynomial(c, degree, x2 * inverse, y2 * inverse)


@routine
def acceleration(table: Table, x: Vec, y: Vec, z: Vec) -> tuple[Vec, Vec, Vec]:
    """Return -∇Φ."""
    coefficients, lowest, highest, degree = table
    r2 = larger(x * x + y * y + z * z, lowest)
    inverse = 1.0 / r2
    u, w = x * x * inverse, y * y * inverse
    place, c, slope = scratch(2), scratch(_MAX_TERMS), scratch(_MAX_TERMS)
    piece, t, rate = _locate(smaller(r2, highest), lowest)
    store(place, 0, piece)
    store(place, LANES, t)
    blocks = coefficients.shape[1]
    for b in range(blocks):
        stride, start, at = blocks * POWERS * BLOCK, b * POWERS * BLOCK, b * BLOCK * LANES
        _values(coefficients, stride, start, place, c, at)
        _slopes(coefficients, stride, start, place, slope, at)
    total, by_u, by_w, at = splat(0.0), splat(0.0), splat(0.0), 0
    for length in range(degree + 1):
        row, row_by_w = load(c, at), splat(0.0)
        for _ in range(length):
            at += LANES
            row_by_w = row_by_w * w + row
            row = row * w + load(c, at)
        at += LANES
        by_u = by_u * u + total
        by_w = by_w * u + row_by_w
        total = total * u + row
    by_z2 = _polynomial(slope, degree, u, w) * rate - (u * by_u + w * by_w) * inverse
    return (
        -2.0 * x * (by_z2 + by_u * inverse),
        -2.0 * y * (by_z2 + by_w * inverse),
        -2.0 * z * by_z2,
    )


@inline
def _kepler_fade(table: Table, r2: Vec) -> Vec:
    """Return 1 within the table, and the fall of a point mass's potential beyond it."""
    return where(r2 <= table[2], 1.0, sqrt(table[2] / r2))


@entry
def potentials(table: Table, points: Array, out: Array) -> None:
    """Fill `out` (N, 1) with Φ at `points` (N, 3)."""
    for i in range(0, len(points), LANES):
        x, y, z = gather(points, i, 0), gather(points, i, 1), gather(points, i, 2)
        fade = _kepler_fade(table, x * x + y * y + z * z)
        scatter(out, i, 0, potential(table, x * x, y * y, z * z) * fade)


@entry
def accelerations(table: Table, points: Array, out: Array) -> None:
    """Fill `out` (N, 3) with -∇Φ at `points` (N, 3)."""
    for i in range(0, len(points), LANES):
        x, y, z = gather(points, i, 0), gather(points, i, 1), gather(points, i, 2)
        fade = _kepler_fade(table, x * x + y * y + z * z)
        pull = acceleration(table, x * fade, y * fade, z * fade)
        for axis in range(3):
            scatter(out, i, axis, pull[axis] * fade * fade)
