"""Python's operators and `math` on vectors, and the rules of the functions that work across lanes."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from geoprop._simd.vectors import (
    INDEX,
    MASK,
    REAL,
    SCALARS,
    WHOLE,
    WIDTH,
    Code,
    Vector,
    common,
    define,
    rank_of,
)

_OTHERS = (Vector, types.Number, types.Boolean)
_PAIRS = (*((Vector, other) for other in _OTHERS), *((other, Vector) for other in _OTHERS[1:]))
_REALS = f"v{WIDTH}f64"
_ROOT_OF_A_HALF = 0x3FE6A09E667F3BCD  # as the bits of a double


def _binary(emit: Callable[..., ir.Value], lowest: Vector, result: Vector | None, *kinds: Any) -> Any:
    """Both operands are first raised to one type, of at least the rank of `lowest`."""
    if common(*kinds) is None:
        return None
    kind = common(lowest, *kinds)

    def write(code: Code, *values: ir.Value) -> ir.Value:
        return emit(code, kind, *(code.cast(*pair, kind) for pair in zip(values, kinds, strict=True)))

    return result or kind, write


def _instruction(name: str, code: Code, kind: Vector, first: ir.Value, second: ir.Value) -> ir.Value:
    return getattr(code.builder, f"f{name}" if kind == REAL else name)(first, second)


def _compare(symbol: str, code: Code, kind: Vector, first: ir.Value, second: ir.Value) -> ir.Value:
    if kind != REAL:
        return code.builder.icmp_signed(symbol, first, second)
    compare = code.builder.fcmp_unordered if symbol == "!=" else code.builder.fcmp_ordered
    return compare(symbol, first, second)


def _extreme(symbol: str, code: Code, kind: Vector, first: ir.Value, second: ir.Value) -> ir.Value:
    """As in Python, the first stands unless the second beats it."""
    return code.builder.select(_compare(symbol, code, kind, second, first), second, first)


def _copysign(code: Code, kind: Vector, size: ir.Value, sign: ir.Value) -> ir.Value:
    return code.call(f"llvm.copysign.{_REALS}", REAL.llvm, size, sign)


def _power(base: Any, exponent: Any) -> Any:
    if base != REAL or not isinstance(exponent, types.Integer):
        return None
    return REAL, lambda code, value, times: code.call(
        f"llvm.powi.{_REALS}.i32", REAL.llvm, value, code.cast(times, exponent, types.int32)
    )


def _unary(emit: Callable[[Code, ir.Value], ir.Value], kind: Any) -> Any:
    return (REAL, emit) if kind == REAL else None


def _intrinsic(name: str, code: Code, value: ir.Value) -> ir.Value:
    return code.call(f"llvm.{name}.{_REALS}", REAL.llvm, value)


def _lane_by_lane(function: Callable[[float], float], code: Code, value: ir.Value) -> ir.Value:
    scalar = code.context.get_function(function, types.float64(types.float64))
    return code.join([scalar(code.builder, [one]) for one in code.split(value)])


def _define_operators() -> None:
    for name in ("add", "sub", "mul", "truediv", "and_", "or_", "xor"):
        lowest = REAL if name == "truediv" else WHOLE if name in ("add", "sub", "mul") else MASK
        rule = partial(_binary, partial(_instruction, name.removeprefix("true")), lowest, None)
        define(getattr(operator, name), rule, *_PAIRS)
        define(getattr(operator, f"i{name.rstrip('_')}"), rule, *_PAIRS)
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
        define(getattr(operator, name), partial(_binary, partial(_compare, symbol), WHOLE, MASK), *_PAIRS)
    define(min, partial(_binary, partial(_extreme, "<"), WHOLE, None), *_PAIRS)
    define(max, partial(_binary, partial(_extreme, ">"), WHOLE, None), *_PAIRS)
    define(math.copysign, partial(_binary, _copysign, REAL, None), *_PAIRS)
    define(operator.pow, _power, (Vector, types.Integer))
    define(operator.neg, partial(_unary, lambda code, value: code.builder.fneg(value)), (Vector,))
    define(abs, partial(_unary, partial(_intrinsic, "fabs")), (Vector,))
    define(math.sqrt, partial(_unary, partial(_intrinsic, "sqrt")), (Vector,))
    for function in (math.atan, math.sin):
        define(function, partial(_unary, partial(_lane_by_lane, function)), (Vector,))


_define_operators()


def _chosen(condition: Any, first: Any, second: Any) -> Any:
    """The type of a choice between two numbers, or between two named tuples of them."""
    if hasattr(first, "instance_class") and hasattr(second, "instance_class"):
        parts = [_chosen(condition, *pair) for pair in zip(first, second, strict=True)]
        return types.BaseTuple.from_types(parts, first.instance_class)
    kind = common(MASK, first, second)
    if kind is None or common(condition, first, second):
        return kind
    return types.int64 if kind == WHOLE else SCALARS[kind.rank]


def _choose(code: Code, condition: ir.Value, kind: Any, kinds: Any, values: Any) -> ir.Value:
    if rank_of(kind) is not None:
        pairs = zip(values, kinds, strict=True)
        return code.builder.select(condition, *(code.cast(*pair, kind) for pair in pairs))
    members = zip(*(cgutils.unpack_tuple(code.builder, value) for value in values), strict=True)
    parts = zip(kind, zip(*kinds, strict=True), members, strict=True)
    return code.context.make_tuple(code.builder, kind, [_choose(code, condition, *part) for part in parts])


def where(condition: Any, *kinds: Any) -> Any:
    if common(MASK, condition) != MASK or (kind := _chosen(condition, *kinds)) is None:
        return None
    return kind, lambda code, holds, *values: _choose(code, holds, kind, kinds, values)


def not_(kind: Any) -> Any:
    if common(MASK, kind) != MASK:
        return None
    ones = MASK.llvm([1] * WIDTH) if kind == MASK else cgutils.true_bit
    return types.unliteral(kind), lambda code, value: code.builder.xor(value, ones)


def anywhere(kind: Any) -> Any:
    def write(code: Code, mask: ir.Value) -> ir.Value:
        bits = ir.IntType(WIDTH if kind == MASK else 1)
        return cgutils.is_true(code.builder, code.builder.bitcast(mask, bits))

    return (types.boolean, write) if common(MASK, kind) == MASK else None


def greatest(kind: Any) -> Any:
    if not isinstance(kind, Vector):
        return kind, lambda code, value: value
    result = types.float64 if kind == REAL else types.int64

    def write(code: Code, value: ir.Value) -> ir.Value:
        for step in (WIDTH >> bit for bit in range(1, WIDTH.bit_length())):
            other = code.shuffle(value, value, [lane ^ step for lane in range(WIDTH)])
            value = _extreme(">", code, kind, value, other)
        return code.cast(code.builder.extract_element(value, INDEX(0)), SCALARS[kind.rank], result)

    return result, write


def lane_numbers() -> Any:
    return WHOLE, lambda code: WHOLE.llvm(list(range(WIDTH)))


def converted(vector: Vector, scalar: Any, kind: Any) -> Any:
    result = vector if isinstance(kind, Vector) else scalar
    return result, lambda code, value: code.cast(value, kind, result)


def in_every_lane(kind: Any) -> Any:
    result = common(MASK, kind)
    return result and (result, lambda code, value: code.cast(value, kind, result))


def _bits(kind: Any) -> tuple[Any, ir.Type, Callable[[int], ir.Constant]]:
    """The real type for `kind`, the integers that hold its bits, and a maker of constants of those."""
    whole = ir.IntType(64)
    if kind != REAL:
        return types.float64, whole, whole
    vector = ir.VectorType(whole, WIDTH)
    return REAL, vector, lambda number: vector([number] * WIDTH)


def binary_parts(kind: Any) -> Any:
    real, whole, constant = _bits(kind)

    def write(code: Code, value: ir.Value) -> ir.Value:
        builder, value = code.builder, code.cast(value, kind, real)
        bits = builder.bitcast(value, whole)
        exponent = builder.ashr(builder.sub(bits, constant(_ROOT_OF_A_HALF)), constant(52))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, constant(52))), value.type)
        exponent = builder.sitofp(builder.trunc(exponent, WHOLE.llvm if kind == REAL else INDEX), value.type)
        return code.context.make_tuple(builder, types.UniTuple(real, 2), [mantissa, exponent])

    return types.UniTuple(real, 2), write


def power_of_two(kind: Any) -> Any:
    real, whole, constant = _bits(REAL if kind == WHOLE else types.float64)

    def write(code: Code, exponent: ir.Value) -> ir.Value:
        biased = code.builder.add(code.builder.sext(exponent, whole), constant(1023))
        return code.builder.bitcast(code.builder.shl(biased, constant(52)), code.context.get_value_type(real))

    return real, write
