"""Evaluate the multipole table.

With triaxial symmetry the sum over harmonics up to l is a polynomial of degree l/2 in
u = x²/r² and w = y²/r², whose coefficients depend on r alone. Each coefficient is tabulated as a
quintic in r² on PIECES equal pieces of every octave of r², so the bits of r² are themselves the
index of the piece and the position within it. There is no logarithm, square root or trigonometry,
and nothing is singular on an axis.

A table is the tuple (coefficients, lowest r², highest r², degree). The coefficients have the shape
(piece, block, power of t, BLOCK): the terms u^i w^j are listed in the order of `terms`, in blocks.
A rough table holds the same in single precision, divided by a unit, in blocks of LANES terms.
"""

from functools import reduce
from itertools import accumulate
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
    SINGLES,
    VEC,
    WORDS,
    Vec,
    address,
    larger,
    load,
    narrow,
    repeat,
    scratch,
    shuffle,
    single_scratch,
    smaller,
    splat,
    sqrt,
    store,
    where,
    widen,
)

Table: TypeAlias = tuple[Array, float, float, int]
RoughTable: TypeAlias = tuple[Array, float]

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
    """Emit the transpose of a square matrix whose size is a power of two."""
    size = len(rows)
    for step in (1 << n for n in range(size.bit_length() - 1)):
        low = [k if not k & step else size + k - step for k in range(size)]
        high = [k + step if not k & step else size + k for k in range(size)]
        rows = [
            shuffle(builder, rows[i & ~step], rows[i | step], high if i & step else low)
            for i in range(size)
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


def _quintics(builder: Any, first: Any, t: Any, outputs: int) -> list[Any]:
    """Emit a block's quintics at `t` and, for two `outputs`, their derivatives."""

    def horner(total: Any, term: Any) -> Any:
        return builder.fadd(builder.fmul(total, t, flags=["contract"]), term, flags=["contract"])

    word = ir.IntType(64)
    c = [builder.load(builder.gep(first, [word(k)]), align=8) for k in range(POWERS)]
    # The steps towards the value are the coefficients of its derivative.
    *steps, value = accumulate(reversed(c), horner)
    return [value, reduce(horner, steps)][:outputs]


@intrinsic
def _block(
    _: Any, coefficients: Any, stride: Any, start: Any, place: Any, outs: Any, at: Any
) -> Any:
    """Write one block of radial coefficients to the first of `outs`, and their d/dt to any second.

    Each lane reads its own piece, so the quintics are evaluated across a block's terms and then
    transposed. That is several times faster than gathering across lanes.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        table, stride, start, place, buffers, at = values
        single, word = coefficients.dtype == types.float32, ir.IntType(64)
        row = SINGLES if single else ir.VectorType(ir.DoubleType(), BLOCK)

        def of_lane(i: int) -> list[Any]:
            piece = builder.load(builder.bitcast(builder.gep(place, [word(i)]), word.as_pointer()))
            t = builder.load(builder.gep(place, [word(LANES + i)]))
            t = repeat(builder, builder.fptrunc(t, row.element) if single else t, row.count)
            offset = builder.add(builder.mul(piece, stride), start)
            first = address(context, builder, coefficients, table, offset, row)
            return _quintics(builder, first, t, len(outs))

        for part in range(0, LANES, row.count):
            lanes = [of_lane(part + i) for i in range(row.count)]
            for n, rows in enumerate(zip(*lanes, strict=True)):
                buffer = builder.extract_value(buffers, n)
                for k, column in enumerate(_transpose(builder, list(rows))):
                    offset = builder.add(at, word(k * LANES + part))
                    builder.store(
                        column, address(context, builder, outs[n], buffer, offset, row), align=8
                    )

    return types.void(coefficients, types.intp, types.intp, place, outs, types.intp), lower


@inline
def _polynomial(c: Any, degree: int, u: Vec, w: Vec) -> Vec:
    total, at = load(c, 0), LANES
    for length in range(1, degree + 1):
        row = load(c, at)
        for _ in range(length):
            at += LANES
            row = row * w + load(c, at)
        at += LANES
        total = total * u + row
    return total


@inline
def _radial(table: Table, coefficients: Array, r2: Vec, outs: Any) -> Vec:
    """Write every term's coefficient, and its derivative by t if `outs` has room; return dt/dr²."""
    place = scratch(2)
    piece, t, rate = _locate(smaller(r2, table[2]), table[1])
    store(place, 0, piece)
    store(place, LANES, t)
    blocks, width = coefficients.shape[1], coefficients.shape[3]
    for b in range(blocks):
        stride, start, at = blocks * POWERS * width, b * POWERS * width, b * width * LANES
        _block(coefficients, stride, start, place, outs, at)
    return rate


@routine
def potential(table: Table, x2: Vec, y2: Vec, z2: Vec) -> Vec:
    """Return Φ, given the squared coordinates. Beyond the table's ends it is held constant."""
    r2, c = larger(x2 + y2 + z2, table[1]), scratch(_MAX_TERMS)
    inverse = 1.0 / r2
    _radial(table, table[0], r2, (c,))
    return _polynomial(c, table[3], x2 * inverse, y2 * inverse)


@inline
def _angular(c: Any, degree: int, u: Vec, w: Vec, zero: Vec) -> tuple[Vec, Vec]:
    """Return the polynomial's derivatives by u and by w."""
    total, by_u, by_w, at = zero, zero, zero, 0
    for length in range(degree + 1):
        row, row_by_w = load(c, at), zero
        for _ in range(length):
            at += LANES
            row_by_w = row_by_w * w + row
            row = row * w + load(c, at)
        at += LANES
        by_u = by_u * u + total
        by_w = by_w * u + row_by_w
        total = total * u + row
    return by_u, by_w


@routine
def acceleration(table: Table, x: Vec, y: Vec, z: Vec) -> tuple[Vec, Vec, Vec]:
    """Return -∇Φ."""
    r2 = larger(x * x + y * y + z * z, table[1])
    inverse = 1.0 / r2
    u, w, c, slope = x * x * inverse, y * y * inverse, scratch(_MAX_TERMS), scratch(_MAX_TERMS)
    by_r2 = _radial(table, table[0], r2, (c, slope)) * _polynomial(slope, table[3], u, w)
    by_u, by_w = _angular(c, table[3], u, w, splat(0.0))
    by_z2 = by_r2 - (u * by_u + w * by_w) * inverse
    return (
        -2.0 * x * (by_z2 + by_u * inverse),
        -2.0 * y * (by_z2 + by_w * inverse),
        -2.0 * z * by_z2,
    )


@routine
def rough_acceleration(
    table: Table, rough: RoughTable, x: Vec, y: Vec, z: Vec
) -> tuple[Vec, Vec, Vec]:
    """Return -∇Φ to about 2e-7, in half the time."""
    r2 = larger(x * x + y * y + z * z, table[1])
    inverse = 1.0 / r2
    u, w = narrow(x * x * inverse), narrow(y * y * inverse)
    c, slope, unit = single_scratch(_MAX_TERMS), single_scratch(_MAX_TERMS), -2.0 * rough[1]
    by_r2 = _radial(table, rough[0], r2, (c, slope)) * widen(_polynomial(slope, table[3], u, w))
    by_u, by_w = _angular(c, table[3], u, w, narrow(0.0))
    by_z2 = by_r2 - widen(u * by_u + w * by_w) * inverse
    return (
        unit * x * (by_z2 + widen(by_u) * inverse),
        unit * y * (by_z2 + widen(by_w) * inverse),
        unit * z * by_z2,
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
