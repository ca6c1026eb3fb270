"""The numba type of a value per lane, and its conversions."""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import models, register_default
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global, signature

WIDTH = 8
INDEX = ir.IntType(32)
_ELEMENTS = (ir.IntType(1), INDEX, ir.DoubleType())


class Vector(types.Type):
    """Booleans, 32-bit integers or doubles, by `rank`. Mixed operands take the highest rank."""

    def __init__(self, rank: int) -> None:
        self.rank = rank
        super().__init__(f"lanes({_ELEMENTS[rank]})")

    @property
    def llvm(self) -> ir.VectorType:
        return ir.VectorType(_ELEMENTS[self.rank], WIDTH)

    def unify(self, context: Any, other: Any) -> "Vector | None":
        return common(self, other)

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if common(self, other) == self else None


MASK, WHOLE, REAL = Vector(0), Vector(1), Vector(2)
SCALARS = (types.boolean, types.int32, types.float64)


@register_default(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def rank_of(kind: Any) -> int | None:
    if isinstance(kind, Vector):
        return kind.rank
    families = (types.Boolean, types.Integer, types.Float)
    return next((rank for rank, family in enumerate(families) if isinstance(kind, family)), None)


def common(*kinds: Any) -> Vector | None:
    """The type that holds them all; None unless they are numbers and one at least is a vector."""
    ranks = [rank for kind in kinds if (rank := rank_of(kind)) is not None]
    if len(ranks) < len(kinds) or not any(isinstance(kind, Vector) for kind in kinds):
        return None
    return Vector(max(ranks))


class Code(NamedTuple):
    """Where instructions are being written."""

    context: Any
    builder: ir.IRBuilder

    def cast(self, value: ir.Value, given: Any, wanted: Any) -> ir.Value:
        return self.context.cast(self.builder, value, given, wanted)

    def call(self, name: str, result: ir.Type, *values: ir.Value) -> ir.Value:
        prototype = ir.FunctionType(result, [value.type for value in values])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, prototype, name), values)

    def split(self, vector: ir.Value) -> list[ir.Value]:
        return [self.builder.extract_element(vector, INDEX(lane)) for lane in range(WIDTH)]

    def join(self, values: list[ir.Value]) -> ir.Value:
        vector = ir.VectorType(values[0].type, WIDTH)(ir.Undefined)
        for lane, value in enumerate(values):
            vector = self.builder.insert_element(vector, value, INDEX(lane))
        return vector

    def shuffle(self, first: ir.Value, second: ir.Value, lanes: list[int]) -> ir.Value:
        return self.builder.shuffle_vector(first, second, WHOLE.llvm([INDEX(lane) for lane in lanes]))


# A rule takes the types of the arguments. If it applies, it returns the type of the result, and a function
# that takes a `Code` and the arguments' values and writes the instructions.
Rule = Callable[..., tuple[Any, Callable[..., Any]] | None]


def define(function: Callable[..., Any], rule: Rule, *patterns: tuple[Any, ...]) -> None:
    """Have numba compile calls of a function by a rule.

    Unlike `numba.extending.overload`, this compiles no helper for each use, which would take minutes.
    """

    class Template(AbstractTemplate):
        key = function

        def generic(self, kinds: tuple[Any, ...], keywords: Any) -> Any:
            fits = any(len(kinds) == len(pattern) for pattern in patterns)
            found = rule(*kinds) if fits and not keywords else None
            return found and signature(found[0], *kinds)

    def lower(context: Any, builder: ir.IRBuilder, call: Any, values: Any) -> Any:
        found = rule(*call.args)
        assert found
        return found[1](Code(context, builder), *values)

    infer_global(function, types.Function(Template))
    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


@lower_cast(types.Boolean, Vector)
@lower_cast(types.Number, Vector)
@lower_cast(types.BooleanLiteral, Vector)
@lower_cast(types.IntegerLiteral, Vector)
def _spread(context: Any, builder: ir.IRBuilder, given: Any, wanted: Vector, value: ir.Value) -> ir.Value:
    code = Code(context, builder)
    value = code.cast(value, given, SCALARS[wanted.rank])
    first = builder.insert_element(wanted.llvm(ir.Undefined), value, INDEX(0))
    return code.shuffle(first, first, [0] * WIDTH)


@lower_cast(Vector, Vector)
def _convert(context: Any, builder: ir.IRBuilder, given: Vector, wanted: Vector, value: ir.Value) -> ir.Value:
    if wanted == MASK:
        return builder.icmp_signed("!=", context.cast(builder, value, given, WHOLE), WHOLE.llvm(None))
    if given == MASK:
        return builder.select(value, wanted.llvm([1] * WIDTH), wanted.llvm(None))
    return (builder.sitofp if wanted == REAL else builder.fptosi)(value, wanted.llvm)
