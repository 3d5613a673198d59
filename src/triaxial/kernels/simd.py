"""A SIMD type for Numba: a vector of LANES doubles.

Root finding defeats LLVM's automatic vectoriser, so the kernels are written on an explicit vector
type, one star to a lane. Arithmetic and comparisons read as they do for scalars, and `where`
replaces branches. LLVM maps the type to whatever vector instructions the processor has.

A second type holds single-precision numbers, which are over twice as fast, for sums whose own error is
far larger than their rounding. It comes from `narrow`, or from a `load` of such memory, and the two
types never mix.

A third, the bundle, is BUNDLE single-precision vectors side by side. A long chain of dependent
operations leaves most of the processor idle, and a bundle hides that latency by interleaving chains.

An intrinsic is called with the types of its arguments. It returns its signature and a function, here
always `lower`, that emits LLVM's instructions. To read the kernels, the docstrings below are enough.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

#: Numbers in a vector. Sixteen singles fill a 512-bit register, and sixteen doubles fill two.
LANES = 16
#: Vectors in a bundle. More would overlap more work, but would need more registers.
BUNDLE = 2

#: The layout of a double: the bits of its mantissa, and what is added to the exponent above them.
MANTISSA_BITS = 52
EXPONENT_BIAS = 1023

# These exist only in compiled code, so they have no Python class.
Vec: TypeAlias = Any
Mask: TypeAlias = Any
Scratch: TypeAlias = Any  # a pointer from `scratch` or `single_scratch`

DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
SINGLES = ir.VectorType(ir.FloatType(), LANES)
WORDS = ir.VectorType(ir.IntType(64), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)


class _Lanes(types.Type):
    def __init__(self, name: str, machine_type: ir.VectorType) -> None:
        super().__init__(name=name)
        self.machine_type = machine_type

    def __reduce__(self) -> str:
        return self.name


VEC = _Lanes("VEC", DOUBLES)
SINGLE = _Lanes("SINGLE", SINGLES)
MASK = _Lanes("MASK", _BITS)
BUNDLED = _Lanes("BUNDLED", ir.VectorType(ir.FloatType(), BUNDLE * LANES))
BUNDLED_MASK = _Lanes("BUNDLED_MASK", ir.VectorType(ir.IntType(1), BUNDLE * LANES))
_MASKS = {VEC: MASK, SINGLE: MASK, BUNDLED: BUNDLED_MASK}


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _Lanes) -> None:
        super().__init__(manager, numba_type, numba_type.machine_type)


def shuffle(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, picks: list[int]) -> ir.Value:
    """Emit a vector of the elements `picks` of two vectors laid end to end."""
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks)
    return builder.shuffle_vector(first, second, indices)


def repeat(builder: ir.IRBuilder, scalar: ir.Value, count: int) -> ir.Value:
    """Emit a vector of `count` copies of a number."""
    empty = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    in_first_lane = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return shuffle(builder, in_first_lane, empty, [0] * count)


def words(value: int) -> ir.Constant:
    """Return a constant with the same 64-bit integer in every lane."""
    return ir.Constant(WORDS, [value] * LANES)


def _as_vectors(
    context: Any, builder: ir.IRBuilder, signature: Any, values: Any, like: _Lanes
) -> list[ir.Value]:
    """Emit the arguments of a call, with each scalar broadcast to a vector `like` this."""
    element = types.float64 if like == VEC else types.float32
    vectors = []
    for value, numba_type in zip(values, signature.args, strict=True):
        if isinstance(numba_type, _Lanes):
            vectors.append(value)
        else:
            scalar = context.cast(builder, value, numba_type, element)
            vectors.append(repeat(builder, scalar, like.machine_type.count))
    return vectors


def _call(builder: ir.IRBuilder, name: str, value: ir.Value) -> ir.Value:
    """Emit a call of one of LLVM's own functions of a vector."""
    bits = 64 if value.type == DOUBLES else 32
    full_name = f"llvm.{name}.v{value.type.count}f{bits}"
    kind = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, kind, full_name)
    return builder.call(function, [value])


def _operator(
    function: Any, operand: _Lanes, result: _Lanes, emit: Callable[..., Any], arity: int = 2
) -> None:
    """Teach Numba `function` for vectors. A scalar operand is broadcast."""

    def typer(a: Any, b: Any = None) -> Any:
        given = (a, b)[:arity]
        fits = all(t == operand or isinstance(t, types.Number) for t in given)
        return result if fits and operand in given else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_as_vectors(context, builder, signature, values, operand))

    if arity == 1:
        type_callable(function)(lambda _: lambda a: typer(a))
        lower_builtin(function, operand)(lower)
    else:
        type_callable(function)(lambda _: typer)
        lower_builtin(function, operand, operand)(lower)
        lower_builtin(function, operand, types.Number)(lower)
        lower_builtin(function, types.Number, operand)(lower)


def _arithmetic(kind: _Lanes, name: str, instruction: str) -> None:
    """Define an operator and its in-place form. LLVM may contract them to an FMA."""

    def emit(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
        return getattr(builder, instruction)(x, y, flags=["contract"])

    _operator(getattr(operator, name), kind, kind, emit)
    _operator(getattr(operator, "i" + name), kind, kind, emit)


def _comparison(kind: _Lanes, function: Any, symbol: str) -> None:
    """Define a comparison, which is false where either side is NaN."""
    _operator(function, kind, _MASKS[kind], lambda b, x, y: b.fcmp_ordered(symbol, x, y))


def _define_for_numbers(kind: _Lanes) -> None:
    _arithmetic(kind, "add", "fadd")
    _arithmetic(kind, "sub", "fsub")
    _arithmetic(kind, "mul", "fmul")
    _arithmetic(kind, "truediv", "fdiv")
    _comparison(kind, operator.lt, "<")
    _comparison(kind, operator.le, "<=")
    _comparison(kind, operator.gt, ">")
    _comparison(kind, operator.ge, ">=")
    _comparison(kind, operator.eq, "==")
    _operator(operator.neg, kind, kind, lambda b, x: b.fneg(x), arity=1)
    _operator(abs, kind, kind, lambda b, x: _call(b, "fabs", x), arity=1)


def _define_for_masks(kind: _Lanes) -> None:
    all_true = kind.machine_type([1] * kind.machine_type.count)
    _operator(operator.and_, kind, kind, lambda b, x, y: b.and_(x, y))
    _operator(operator.or_, kind, kind, lambda b, x, y: b.or_(x, y))
    _operator(operator.xor, kind, kind, lambda b, x, y: b.xor(x, y))
    _operator(operator.invert, kind, kind, lambda b, x: b.xor(x, all_true), arity=1)


for _kind in (VEC, SINGLE, BUNDLED):
    _define_for_numbers(_kind)
for _kind in (MASK, BUNDLED_MASK):
    _define_for_masks(_kind)


def _primitive(result: Any, emit: Callable[..., Any], *arguments: Any) -> tuple[Any, Any]:
    """Return the signature and code of an intrinsic whose arguments are all made vectors.

    With no `result` it returns a vector of their precision.
    """
    if BUNDLED in arguments or BUNDLED_MASK in arguments:
        like = BUNDLED
    elif SINGLE in arguments:
        like = SINGLE
    else:
        like = VEC

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_as_vectors(context, builder, signature, values, like))

    return (result or like)(*arguments), lower


@intrinsic
def splat(_: Any, a: Any) -> Any:
    """Broadcast a number to every lane."""
    return _primitive(VEC, lambda b, x: x, a)


@intrinsic
def narrow(_: Any, a: Any) -> Any:
    """Round a vector, or copies of a number, to single precision."""
    return _primitive(SINGLE, lambda b, x: b.fptrunc(x, SINGLES), a)


@intrinsic
def widen(_: Any, a: Any) -> Any:
    """Convert a vector from single precision to double."""
    return _primitive(VEC, lambda b, x: b.fpext(x, DOUBLES), a)


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    """Take the square root of each lane."""
    return _primitive(None, lambda b, x: _call(b, "sqrt", x), a)


@intrinsic
def floor(_: Any, a: Any) -> Any:
    """Round each lane down."""
    return _primitive(None, lambda b, x: _call(b, "floor", x), a)


@intrinsic
def exponent(_: Any, a: Any) -> Any:
    """Return ⌊log₂ a⌋ for positive, normal numbers."""

    def emit(builder: Any, x: Any) -> Any:
        field = builder.lshr(builder.bitcast(x, WORDS), words(MANTISSA_BITS))
        return builder.sitofp(builder.sub(field, words(EXPONENT_BIAS)), DOUBLES)

    return _primitive(VEC, emit, a)


@intrinsic
def two_to(_: Any, n: Any) -> Any:
    """Return 2ⁿ for whole n from -1022 to 1023."""

    def emit(builder: Any, x: Any) -> Any:
        # Adding 2⁵² leaves a whole number in the lowest bits.
        shift = DOUBLES([2.0**MANTISSA_BITS + EXPONENT_BIAS] * LANES)
        biased = builder.bitcast(builder.fadd(x, shift), WORDS)
        return builder.bitcast(builder.shl(biased, words(MANTISSA_BITS)), DOUBLES)

    return _primitive(VEC, emit, n)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """Choose `a` in the lanes of `mask` and `b` in the others."""
    return _primitive(None, lambda builder, m, x, y: builder.select(m, x, y), mask, a, b)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """Take the larger value in each lane; `b` where either is NaN."""
    return _primitive(None, lambda c, x, y: c.select(c.fcmp_ordered(">", x, y), x, y), a, b)


@intrinsic
def smaller(_: Any, a: Any, b: Any) -> Any:
    """Take the smaller value in each lane; `b` where either is NaN."""
    return _primitive(None, lambda c, x, y: c.select(c.fcmp_ordered("<", x, y), x, y), a, b)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Tell whether the mask holds in any lane."""
    word = ir.IntType(mask.machine_type.count)

    def emit(builder: Any, bits: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(bits, word), word(0))

    return _primitive(types.boolean, emit, mask)


@intrinsic
def lane(_: Any, a: Any, index: Any) -> Any:
    """Read one lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(a, types.intp), lower


@intrinsic
def sum_lanes(_: Any, a: Any) -> Any:
    """Add up the lanes."""

    def emit(builder: Any, x: Any) -> Any:
        while x.type.count > 1:
            half = x.type.count // 2
            low = shuffle(builder, x, x, list(range(half)))
            high = shuffle(builder, x, x, list(range(half, 2 * half)))
            x = builder.fadd(low, high)
        return builder.extract_element(x, ir.IntType(32)(0))

    return _primitive(types.float32 if a == SINGLE else types.float64, emit, a)


def address(
    context: Any, builder: Any, kind: Any, memory: Any, offset: Any, vector: Any = DOUBLES
) -> Any:
    """Emit a pointer to the vector `offset` numbers into a contiguous array or a scratch buffer."""
    if isinstance(kind, types.Array):
        memory = context.make_array(kind)(context, builder, memory).data
    return builder.bitcast(builder.gep(memory, [offset]), vector.as_pointer())


@intrinsic
def load(_: Any, memory: Any, offset: Any) -> Any:
    """Read LANES consecutive numbers, from a flat offset and with no bounds check."""
    kind = SINGLE if memory.dtype == types.float32 else VEC

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        at = address(context, builder, memory, values[0], values[1], kind.machine_type)
        return builder.load(at, align=4)

    return kind(memory, types.intp), lower


@intrinsic
def store(_: Any, memory: Any, offset: Any, value: Any) -> Any:
    """Write LANES consecutive numbers, at a flat offset and with no bounds check."""
    kind = SINGLE if memory.dtype == types.float32 else VEC

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        at = address(context, builder, memory, values[0], values[1], kind.machine_type)
        builder.store(values[2], at, align=4)

    return types.void(memory, types.intp, kind), lower


def _stack_space(vector: ir.VectorType, element: Any) -> Any:
    """Build a function that reserves a constant number of vectors, until its caller returns."""

    def reserve(_: Any, vectors: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            with builder.goto_entry_block():
                space = builder.alloca(ir.ArrayType(vector, vectors.literal_value))
            return builder.bitcast(space, vector.element.as_pointer())

        return types.CPointer(element)(vectors), lower

    return intrinsic(prefer_literal=True)(reserve)


scratch = _stack_space(DOUBLES, types.float64)
single_scratch = _stack_space(SINGLES, types.float32)
