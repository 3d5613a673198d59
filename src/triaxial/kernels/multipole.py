"""Evaluate the multipole table.

With triaxial symmetry the sum over harmonics up to l is a polynomial of degree l/2 in
u = x²/r² and w = y²/r², whose coefficients depend on r alone. Each coefficient is tabulated as a
quintic in r² on PIECES equal pieces of every octave of r², so the bits of r² are themselves the
index of the piece and the position within it. There is no logarithm, square root or trigonometry,
and nothing is singular on an axis.

1. `_locate` reads the piece, and the position t within it, from the bits of r².
2. `_radial` evaluates that piece's quintics, which gives the coefficient of every term.
3. `_polynomial` sums the terms by Horner's rule, in w and then in u.
4. For the force, the same is done for the derivatives by r², u and w, and the chain rule gives ∇Φ.

A table is the tuple (coefficients, lowest r², highest r², degree). The coefficients have the shape
(piece, block, power of t, BLOCK): the terms u^i w^j are listed in the order of `terms`, in blocks.
A `SingleTable` holds the same in single precision, divided by a unit, in blocks of LANES terms.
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
    EXPONENT_BIAS,
    LANES,
    MANTISSA_BITS,
    SINGLES,
    VEC,
    WORDS,
    Scratch,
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
    words,
)

Table: TypeAlias = tuple[Array, float, float, int]
SingleTable: TypeAlias = tuple[Array, float]

#: The leading bits of the mantissa that index the pieces. More would be more exact, in a larger table.
_PIECE_BITS = 3
PIECES = 2**_PIECE_BITS
#: The coefficients of a quintic.
POWERS = 6
#: Terms that are stored together: as many doubles as fill a cache line.
BLOCK = 8
#: The highest degree, l/2. It is bounded since the terms are held on the stack.
MAX_DEGREE = 16
#: The 153 terms of that degree, rounded up to whole blocks of either precision.
_MAX_TERMS = 160
#: The bits of the mantissa that remain below those that count the pieces.
_SHIFT = MANTISSA_BITS - _PIECE_BITS
_EXPONENT_FIELD = 0x7FF << MANTISSA_BITS


def terms(degree: int) -> list[tuple[int, int]]:
    """List the powers (i, j) of u^i w^j in the order that Horner's rule consumes them."""
    return [(i, j) for i in range(degree, -1, -1) for j in range(degree - i, -1, -1)]


def _transpose(builder: ir.IRBuilder, rows: list[ir.Value]) -> list[ir.Value]:
    """Emit the transpose of a square matrix whose size is a power of two.

    Each pass exchanges one bit of the row's index with the same bit of the column's.
    """
    size = len(rows)
    bit = 1
    while bit < size:
        low = [size + k - bit if k & bit else k for k in range(size)]
        high = [size + k if k & bit else k + bit for k in range(size)]
        rows = [
            shuffle(builder, rows[i & ~bit], rows[i | bit], high if i & bit else low)
            for i in range(size)
        ]
        bit *= 2
    return rows


@intrinsic
def _locate(_: Any, r2: Any, lowest: Any) -> Any:
    """Split r² into the number of its piece (as raw bits), its position t there and dt/dr²."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        r2, lowest = values
        bits = builder.bitcast(r2, WORDS)
        lowest_bits = builder.bitcast(repeat(builder, lowest, LANES), WORDS)
        piece = builder.lshr(builder.sub(bits, lowest_bits), words(_SHIFT))
        start = builder.and_(bits, words(-1 << _SHIFT))
        # In the octave from 2ⁿ, dt/dr² is PIECES / 2ⁿ, so only its exponent need be found.
        exponent = builder.and_(bits, words(_EXPONENT_FIELD))
        rate = builder.sub(words((2 * EXPONENT_BIAS + _PIECE_BITS) << MANTISSA_BITS), exponent)
        piece = builder.bitcast(piece, DOUBLES)
        start = builder.bitcast(start, DOUBLES)
        rate = builder.bitcast(rate, DOUBLES)
        t = builder.fmul(builder.fsub(r2, start), rate)
        return context.make_tuple(builder, signature.return_type, [piece, t, rate])

    return types.UniTuple(VEC, 3)(VEC, types.float64), lower


def _horner(builder: ir.IRBuilder, coefficients: list[ir.Value], t: ir.Value) -> list[ir.Value]:
    """Emit the partial sums of Horner's rule, from the highest power. The last is the value."""
    sums = [coefficients[0]]
    for coefficient in coefficients[1:]:
        product = builder.fmul(sums[-1], t, flags=["contract"])
        sums.append(builder.fadd(product, coefficient, flags=["contract"]))
    return sums


def _quintics(builder: ir.IRBuilder, first: ir.Value, t: ir.Value, outputs: int) -> list[ir.Value]:
    """Emit a block's quintics at `t` and, for two `outputs`, their derivatives."""
    word = ir.IntType(64)
    coefficients = [builder.load(builder.gep(first, [word(k)]), align=8) for k in range(POWERS)]
    *partial_sums, value = _horner(builder, coefficients[::-1], t)
    if outputs == 1:
        return [value]
    # The partial sums are the coefficients of a polynomial whose value at t is the derivative.
    return [value, _horner(builder, partial_sums, t)[-1]]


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
        single = coefficients.dtype == types.float32
        word = ir.IntType(64)
        row = SINGLES if single else ir.VectorType(ir.DoubleType(), BLOCK)

        def of_lane(i: int) -> list[Any]:
            piece = builder.load(builder.bitcast(builder.gep(place, [word(i)]), word.as_pointer()))
            t = builder.load(builder.gep(place, [word(LANES + i)]))
            if single:
                t = builder.fptrunc(t, row.element)
            t = repeat(builder, t, row.count)
            offset = builder.add(builder.mul(piece, stride), start)
            first = address(context, builder, coefficients, table, offset, row)
            return _quintics(builder, first, t, len(outs))

        for part in range(0, LANES, row.count):
            lanes = [of_lane(part + i) for i in range(row.count)]
            for n, rows in enumerate(zip(*lanes, strict=True)):
                buffer = builder.extract_value(buffers, n)
                for k, column in enumerate(_transpose(builder, list(rows))):
                    offset = builder.add(at, word(k * LANES + part))
                    target = address(context, builder, outs[n], buffer, offset, row)
                    builder.store(column, target, align=8)

    return types.void(coefficients, types.intp, types.intp, place, outs, types.intp), lower


@inline
def _polynomial(c: Scratch, degree: int, u: Vec, w: Vec) -> Vec:
    """Sum the terms, whose coefficients `c` are in the order of `terms`."""
    total = load(c, 0)
    at = LANES
    for length in range(1, degree + 1):
        row = load(c, at)
        for _ in range(length):
            at += LANES
            row = row * w + load(c, at)
        at += LANES
        total = total * u + row
    return total


@inline
def _radial(table: Table, coefficients: Array, r2: Vec, outs: tuple[Scratch, ...]) -> Vec:
    """Write every term's coefficient, and its derivative by t if `outs` has room; return dt/dr²."""
    _, lowest, highest, _ = table
    piece, t, rate = _locate(smaller(r2, highest), lowest)
    place = scratch(2)
    store(place, 0, piece)
    store(place, LANES, t)
    _, blocks, _, width = coefficients.shape
    for block in range(blocks):
        stride = blocks * POWERS * width
        start = block * POWERS * width
        _block(coefficients, stride, start, place, outs, block * width * LANES)
    return rate


@routine
def potential(table: Table, x2: Vec, y2: Vec, z2: Vec) -> Vec:
    """Return Φ, given the squared coordinates. Beyond the table's ends it is held constant."""
    coefficients, lowest, _, degree = table
    r2 = larger(x2 + y2 + z2, lowest)
    inverse = 1.0 / r2
    c = scratch(_MAX_TERMS)
    _radial(table, coefficients, r2, (c,))
    return _polynomial(c, degree, x2 * inverse, y2 * inverse)


@inline
def _angular(c: Scratch, degree: int, u: Vec, w: Vec, zero: Vec) -> tuple[Vec, Vec]:
    """Return the polynomial's derivatives by u and by w, in the precision of `zero`."""
    total = by_u = by_w = zero
    at = 0
    for length in range(degree + 1):
        row = load(c, at)
        row_by_w = zero
        for _ in range(length):
            at += LANES
            row_by_w = row_by_w * w + row
            row = row * w + load(c, at)
        at += LANES
        by_u = by_u * u + total
        by_w = by_w * u + row_by_w
        total = total * u + row
    return by_u, by_w


@inline
def _chain_rule(
    factor: float, x: Vec, y: Vec, z: Vec, inverse: Vec, by_z2: Vec, by_u: Vec, by_w: Vec
) -> tuple[Vec, Vec, Vec]:
    """Return `factor` times half of ∇Φ, given 1/r² and the derivatives of Φ by z², u and w."""
    along_x = factor * x * (by_z2 + by_u * inverse)
    along_y = factor * y * (by_z2 + by_w * inverse)
    along_z = factor * z * by_z2
    return along_x, along_y, along_z


@routine
def acceleration(table: Table, x: Vec, y: Vec, z: Vec) -> tuple[Vec, Vec, Vec]:
    """Return -∇Φ."""
    coefficients, lowest, _, degree = table
    r2 = larger(x * x + y * y + z * z, lowest)
    inverse = 1.0 / r2
    u, w = x * x * inverse, y * y * inverse
    c = scratch(_MAX_TERMS)
    c_by_t = scratch(_MAX_TERMS)
    rate = _radial(table, coefficients, r2, (c, c_by_t))
    by_r2 = rate * _polynomial(c_by_t, degree, u, w)
    by_u, by_w = _angular(c, degree, u, w, splat(0.0))
    by_z2 = by_r2 - (u * by_u + w * by_w) * inverse
    return _chain_rule(-2.0, x, y, z, inverse, by_z2, by_u, by_w)


@routine
def single_acceleration(
    table: Table, single_table: SingleTable, x: Vec, y: Vec, z: Vec
) -> tuple[Vec, Vec, Vec]:
    """Return -∇Φ in single precision: to about 2e-7, in half the time."""
    _, lowest, _, degree = table
    coefficients, unit = single_table
    r2 = larger(x * x + y * y + z * z, lowest)
    inverse = 1.0 / r2
    u, w = narrow(x * x * inverse), narrow(y * y * inverse)
    c = single_scratch(_MAX_TERMS)
    c_by_t = single_scratch(_MAX_TERMS)
    rate = _radial(table, coefficients, r2, (c, c_by_t))
    by_r2 = rate * widen(_polynomial(c_by_t, degree, u, w))
    by_u, by_w = _angular(c, degree, u, w, narrow(0.0))
    by_z2 = by_r2 - widen(u * by_u + w * by_w) * inverse
    return _chain_rule(-2.0 * unit, x, y, z, inverse, by_z2, widen(by_u), widen(by_w))


@inline
def _kepler_factor(table: Table, r2: Vec) -> Vec:
    """Return 1 within the table, and the fall of a point mass's potential beyond it."""
    _, _, highest, _ = table
    return where(r2 <= highest, 1.0, sqrt(highest / r2))


@entry
def potentials(table: Table, points: Array, out: Array) -> None:
    """Fill `out` (N, 1) with Φ at `points` (N, 3)."""
    for i in range(0, len(points), LANES):
        x, y, z = gather(points, i, 0), gather(points, i, 1), gather(points, i, 2)
        kepler = _kepler_factor(table, x * x + y * y + z * z)
        scatter(out, i, 0, potential(table, x * x, y * y, z * z) * kepler)


@entry
def accelerations(table: Table, points: Array, out: Array) -> None:
    """Fill `out` (N, 3) with -∇Φ at `points` (N, 3)."""
    for i in range(0, len(points), LANES):
        x, y, z = gather(points, i, 0), gather(points, i, 1), gather(points, i, 2)
        kepler = _kepler_factor(table, x * x + y * y + z * z)
        a = acceleration(table, x * kepler, y * kepler, z * kepler)
        for axis in range(3):
            scatter(out, i, axis, a[axis] * kepler * kepler)
