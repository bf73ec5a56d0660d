"""A short vector of doubles that lives in SIMD registers.

Numba's loops over eight states go through memory and are not vectorised. LLVM's own vector type is, on any
processor. The operators here are +, − and scalar × vector, and `vector[k]`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

Vector = Any

# Fusing a product with a sum only rounds less. Nothing else is relaxed.
_FUSE = ("contract",)


class VectorType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        self.llvm = ir.VectorType(ir.DoubleType(), width)
        super().__init__(f"Vector{width}")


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
    vector = VectorType(width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, array, arguments[0], vector), align=8)

    return vector(array, width), generate


@intrinsic
def store(_: Any, array: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[1], _pointer(context, builder, array, arguments[0], vector), align=8)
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
    return right(types.float64, right) if isinstance(right, VectorType) else None


def _vector_and_index(left: Any, right: Any) -> Any:
    return types.float64(left, types.intp) if isinstance(left, VectorType) else None


def _scale(builder: Any, scalar: Any, vector: Any) -> Any:
    first = builder.insert_element(vector, scalar, ir.IntType(32)(0))
    everywhere = ir.VectorType(ir.IntType(32), vector.type.count)(None)
    return builder.fmul(builder.shuffle_vector(first, first, everywhere), vector, flags=_FUSE)


_operator(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE), _two_vectors)
_operator(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE), _two_vectors)
_operator(operator.mul, _scale, _scalar_and_vector)
_operator(operator.getitem, lambda builder, vector, k: builder.extract_element(vector, k), _vector_and_index)
