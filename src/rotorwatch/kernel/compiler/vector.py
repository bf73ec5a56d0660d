"""A short vector of doubles or singles that lives in SIMD registers.

Numba's loops over eight states go through memory and are not vectorised. LLVM's own vector type is, on any
processor. The operators here are +, − and × between vectors, scalar × vector, `abs` and `vector[k]`.
A scalar takes the precision of the vector that it meets.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

Vector = Any

# Fusing a product with a sum only rounds less. Nothing else is relaxed.
_FUSE = ("contract",)


class VectorType(types.Type):
    def __init__(self, width: int, element: Any = types.float64) -> None:
        self.width, self.element = width, element
        self.llvm = ir.VectorType(ir.DoubleType() if element == types.float64 else ir.FloatType(), width)
        super().__init__(f"Vector{width}x{element}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, vector.llvm)


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, vector: VectorType) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(data, vector.llvm.as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, width: Any) -> Any:
    """The first `width` elements of a contiguous array. `width` must be known when compiling."""
    vector = VectorType(width.literal_value, array.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, array, arguments[0], vector), align=4)

    return vector(array, width), generate


@intrinsic
def store(_: Any, array: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[1], _pointer(context, builder, array, arguments[0], vector), align=4)
        return context.get_dummy_value()

    return types.none(array, vector), generate


@intrinsic
def added_at(_: Any, vector: Any, index: Any, amount: Any) -> Any:
    """A copy of `vector` with `amount` added to one element."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, place, extra = arguments
        return builder.insert_element(
            whole, builder.fadd(builder.extract_element(whole, place), extra), place
        )

    return vector(vector, types.intp, types.float64), generate


@intrinsic
def widened(_: Any, vector: Any) -> Any:
    """Singles as doubles."""
    wide = VectorType(vector.width)
    return wide(vector), lambda context, builder, signature, arguments: builder.fpext(arguments[0], wide.llvm)


@intrinsic
def narrowed(_: Any, vector: Any) -> Any:
    """Doubles as singles."""
    narrow = VectorType(vector.width, types.float32)
    return narrow(vector), lambda context, builder, _, arguments: builder.fptrunc(arguments[0], narrow.llvm)


def _pick(builder: Any, vector: Any, places: Iterable[int]) -> Any:
    """The elements at these places. A place past the end gives zero."""
    chosen = [min(place, vector.type.count) for place in places]
    return builder.shuffle_vector(
        vector, vector.type(None), ir.VectorType(ir.IntType(32), len(chosen))(chosen)
    )


def picker(places: Sequence[int]) -> Any:
    """Make a function that gives a vector's elements at these places."""

    @intrinsic
    def pick(_: Any, vector: Any) -> Any:
        picked = VectorType(len(places), vector.element)
        return picked(vector), lambda context, builder, _, arguments: _pick(builder, arguments[0], places)

    return pick


@intrinsic(prefer_literal=True)
def resized(_: Any, vector: Any, width: Any) -> Any:
    """Cut short, or padded with zeros. `width` must be known when compiling."""
    count = width.literal_value
    signature = VectorType(count, vector.element)(vector, width)
    return signature, lambda context, builder, _, arguments: _pick(builder, arguments[0], range(count))


@intrinsic(prefer_literal=True)
def alternating(_: Any, even: Any, odd: Any, width: Any) -> Any:
    """Two doubles, by turns. `width` must be known when compiling."""
    vector = VectorType(width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair = VectorType(2).llvm(None)
        for place in range(2):
            pair = builder.insert_element(pair, arguments[place], ir.IntType(32)(place))
        return _pick(builder, pair, [place % 2 for place in range(vector.width)])

    return vector(types.float64, types.float64, width), generate


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the elements, by halves. The width must be a power of two."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rest = arguments[0]
        while (half := rest.type.count // 2) > 0:
            rest = builder.fadd(*(_pick(builder, rest, range(first, first + half)) for first in (0, half)))
        return builder.extract_element(rest, ir.IntType(32)(0))

    return vector.element(vector), generate


def _for_each(function: str) -> Any:
    """Make a function that applies one of LLVM's to each element."""

    @intrinsic
    def each(_: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            name = f"llvm.{function}.v{vector.width}f{vector.element.bitwidth}"
            kind = ir.FunctionType(vector.llvm, [vector.llvm])
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

        return vector(vector), generate

    return each


_magnitudes, roots = _for_each("fabs"), _for_each("sqrt")


def _chooser(comparison: str) -> Any:
    """Make `max` or `min` for each element. As in Python, the first is kept if either is NaN."""

    @intrinsic
    def choose(_: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kept, other = arguments
            return builder.select(builder.fcmp_ordered(comparison, other, kept), other, kept)

        return _two_vectors(first, second), generate

    return choose


def _tester(comparison: str) -> Any:
    """Make a function that gives one bit for each element that compares so with a scalar."""

    @intrinsic
    def test(_: Any, vector: Any, scalar: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            elements, limit = arguments
            holds = builder.fcmp_ordered(comparison, elements, _spread(builder, limit, elements))
            return builder.zext(builder.bitcast(holds, ir.IntType(vector.width)), ir.IntType(64))

        return types.int64(vector, vector.element), generate

    return test


larger, smaller, above, below = _chooser(">"), _chooser("<"), _tester(">"), _tester("<")


@overload(abs)
def _abs(vector):  # type: ignore[no-untyped-def]
    return (lambda vector: _magnitudes(vector)) if isinstance(vector, VectorType) else None


def _operator(symbol: Callable[..., Any], emit: Callable[..., Any], typing: Callable[..., Any]) -> None:
    """Make `symbol` emit the given instructions wherever `typing` gives its operands a signature."""

    @intrinsic
    def instruction(_: Any, left: Any, right: Any) -> Any:
        return typing(left, right), lambda context, builder, signature, arguments: emit(builder, *arguments)

    @overload(symbol)
    def implementation(left, right):  # type: ignore[no-untyped-def]
        return (lambda left, right: instruction(left, right)) if typing(left, right) else None


def _two_vectors(left: Any, right: Any) -> Any:
    return left(left, right) if isinstance(left, VectorType) and left == right else None


def _scalar_and_vector(left: Any, right: Any) -> Any:
    return right(right.element, right) if isinstance(right, VectorType) and left != right else None


def _vector_and_index(left: Any, right: Any) -> Any:
    return left.element(left, types.intp) if isinstance(left, VectorType) else None


def _spread(builder: Any, scalar: Any, like: Any) -> Any:
    return _pick(builder, builder.insert_element(like, scalar, ir.IntType(32)(0)), [0] * like.type.count)


def _scale(builder: Any, scalar: Any, vector: Any) -> Any:
    return builder.fmul(_spread(builder, scalar, vector), vector, flags=_FUSE)


_operator(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE), _two_vectors)
_operator(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE), _two_vectors)
_operator(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FUSE), _two_vectors)
_operator(operator.mul, _scale, _scalar_and_vector)
_operator(operator.getitem, lambda builder, vector, k: builder.extract_element(vector, k), _vector_and_index)
