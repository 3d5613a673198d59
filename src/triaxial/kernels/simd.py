"""A Numba type for LANES doubles that are worked on together.

Root finding defeats LLVM's automatic vectoriser, so the kernels are written on an explicit vector
type, one star to a lane. Arithmetic and comparisons read as they do for scalars, and `where`
replaces branches. LLVM maps the type to whatever vector instructions the processor has.

A second type holds single-precision numbers, which are over twice as fast, for sums whose own error is
far larger than their rounding. It comes from `narrow`, or from a `load` of such memory, and the two
types never mix.

A third, the bundle, is BUNDLE single-precision vectors side by side. A long chain of dependent
operations leaves most of the processor idle, and a bundle runs several such chains at once.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
BUNDLE = 2

Vec: TypeAlias = Any
Mask: TypeAlias = Any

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


def shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    """Emit a vector of the elements `picks` of two vectors laid end to end."""
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks)
    return builder.shuffle_vector(first, second, indices)


def repeat(builder: Any, scalar: Any, count: int) -> Any:
    """Emit a vector of `count` copies of a number."""
    empty = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    return shuffle(
        builder, builder.insert_element(empty, scalar, ir.IntType(32)(0)), empty, [0] * count
    )


def _widen(context: Any, builder: Any, value: Any, numba_type: Any, like: Any = VEC) -> Any:
    if isinstance(numba_type, _Lanes):
        return value
    element = types.float64 if like == VEC else types.float32
    return repeat(
        builder, context.cast(builder, value, numba_type, element), like.machine_type.count
    )


def _call(builder: Any, name: str, value: Any) -> Any:
    kind, bits = ir.FunctionType(value.type, [value.type]), 64 if value.type == DOUBLES else 32
    return builder.call(
        cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.{name}.v{value.type.count}f{bits}"
        ),
        [value],
    )


def _operator(
    function: Any, operand: _Lanes, result: _Lanes, emit: Callable[..., Any], arity: int = 2
) -> None:
    """Teach Numba `function` for vectors. A scalar beside a vector is copied to every lane."""

    def typer(a: Any, b: Any = None) -> Any:
        given = (a, b)[:arity]
        fits = all(t == operand or isinstance(t, types.Number) for t in given)
        return result if fits and operand in given else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, v, t, operand) for v, t in pairs))

    type_callable(function)(lambda _: typer if arity == 2 else lambda a: typer(a))
    mixed = [(operand, operand), (operand, types.Number), (types.Number, operand)]
    for arguments in mixed if arity == 2 else [(operand,)]:
        lower_builtin(function, *arguments)(lower)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix, _kind in product(("", "i"), _MASKS):
        _operator(
            getattr(operator, _prefix + _name),
            _kind,
            _kind,
            lambda b, x, y, code=_code: getattr(b, code)(x, y, flags=["contract"]),
        )
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    for _kind, _mask in _MASKS.items():
        _operator(
            getattr(operator, _name),
            _kind,
            _mask,
            lambda b, x, y, code=_code: b.fcmp_ordered(code, x, y),
        )
for _mask in (MASK, BUNDLED_MASK):
    for _name in ("and_", "or_", "xor"):
        _operator(
            getattr(operator, _name),
            _mask,
            _mask,
            lambda b, x, y, code=_name: getattr(b, code)(x, y),
        )
    _operator(operator.invert, _mask, _mask, lambda b, x: b.xor(x, x.type([1] * x.type.count)), 1)
for _kind in _MASKS:
    _operator(operator.neg, _kind, _kind, lambda b, x: b.fneg(x), 1)
    _operator(abs, _kind, _kind, lambda b, x: _call(b, "fabs", x), 1)


def _primitive(result: Any, emit: Callable[..., Any], *arguments: Any) -> tuple[Any, Any]:
    """Return the signature and code of an intrinsic whose arguments are all widened to vectors.

    With no `result` it returns a vector of their precision.
    """
    bundled = BUNDLED in arguments or BUNDLED_MASK in arguments
    like = BUNDLED if bundled else SINGLE if SINGLE in arguments else VEC

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, v, t, like) for v, t in pairs))

    return (result or like)(*arguments), lower


@intrinsic
def splat(_: Any, a: Any) -> Any:
    """Copy a number to every lane."""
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
    return _primitive(VEC, lambda b, x: _call(b, "floor", x), a)


@intrinsic
def exponent(_: Any, a: Any) -> Any:
    """Return ⌊log₂ a⌋ for positive, normal numbers."""

    def emit(builder: Any, x: Any) -> Any:
        field = builder.lshr(builder.bitcast(x, WORDS), WORDS([52] * LANES))
        return builder.sitofp(builder.sub(field, WORDS([1023] * LANES)), DOUBLES)

    return _primitive(VEC, emit, a)


@intrinsic
def two_to(_: Any, n: Any) -> Any:
    """Return 2ⁿ for whole n from -1022 to 1023."""

    def emit(builder: Any, x: Any) -> Any:
        # Adding 2⁵² leaves a whole number in the lowest bits.
        biased = builder.bitcast(builder.fadd(x, DOUBLES([2.0**52 + 1023] * LANES)), WORDS)
        return builder.bitcast(builder.shl(biased, WORDS([52] * LANES)), DOUBLES)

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
    return _primitive(
        types.boolean, lambda b, m: b.icmp_unsigned("!=", b.bitcast(m, word), word(0)), mask
    )


@intrinsic
def lane(_: Any, a: Any, index: Any) -> Any:
    """Read one lane."""
    return types.float64(a, types.intp), lambda c, builder, s, values: builder.extract_element(
        *values
    )


@intrinsic
def sum_lanes(_: Any, a: Any) -> Any:
    """Add up the lanes."""

    def emit(builder: Any, x: Any) -> Any:
        while (half := x.type.count // 2) > 0:
            low, high = (shuffle(builder, x, x, list(range(k, k + half))) for k in (0, half))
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


scratch, single_scratch = _stack_space(DOUBLES, types.float64), _stack_space(SINGLES, types.float32)
