"""Things that the processor does in an instruction or two, and Numba does not offer."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from rotorwatch.kernel.layout import CACHE_LINE


@intrinsic
def copy_record(_: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cgutils.raw_memcpy(builder, *arguments, context.get_constant(types.intp, 1), target.size)
        return context.get_dummy_value()

    return types.none(target, source), generate


@intrinsic
def address_of(_: Any, record: Any) -> Any:
    """Where a record starts in memory."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], cgutils.intp_t)

    return types.intp(record), generate


def viewer(dtype: np.dtype) -> Any:
    """Make a function of an address and an index, which gives that record of a table that starts there."""
    record = from_dtype(dtype)

    @intrinsic
    def view(_: Any, address: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            start, place = arguments
            offset = builder.mul(place, place.type(dtype.itemsize))
            return builder.inttoptr(builder.add(start, offset), context.get_value_type(record))

        return record(types.intp, types.intp), generate

    return view


@intrinsic(prefer_literal=True)
def prefetch(_: Any, record: Any, first: Any, end: Any) -> Any:
    """Start bringing these bytes of a record, or from an address on, into the cache.

    Their places must be known when compiling.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cast = builder.inttoptr if isinstance(record, types.Integer) else builder.bitcast
        number, start = ir.IntType(32), cast(arguments[0], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(first.literal_value, end.literal_value, CACHE_LINE):
            # For reading, into every level of the data cache.
            builder.call(hint, [builder.gep(start, [number(offset)]), number(0), number(3), number(1)])
        return context.get_dummy_value()

    return types.none(record, first, end), generate


@intrinsic(prefer_literal=True)
def scratch(_: Any, rows: Any, columns: Any) -> Any:
    """A matrix of singles on the stack, which lasts until the calling function returns.

    Its size must be known when compiling.
    """
    sizes = [rows.literal_value, columns.literal_value]
    kind = types.Array(types.float32, len(sizes), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, width = context.make_array(kind)(context, builder), kind.dtype.bitwidth // 8
        data = cgutils.alloca_once(builder, ir.FloatType(), size=math.prod(sizes))
        data.align = CACHE_LINE
        strides = [width * sizes[1], width]
        lengths = ([context.get_constant(types.intp, n) for n in row] for row in (sizes, strides))
        populate_array(array, data, *lengths, context.get_constant(types.intp, width), None)
        return array._getvalue()

    return kind(rows, columns), generate


@intrinsic
def add_atomically(_: Any, counters: Any, index: Any, amount: Any) -> Any:
    """Add to one of an array's integers, which other threads may be adding to, and give what it held before.

    A thread that gets the new value also sees all that this one has written until now.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(counters)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "seq_cst")

    return types.int64(counters, types.intp, types.int64), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.int64), generate


@intrinsic
def bit_count(_: Any, bits: Any) -> Any:
    """How many bits are set."""
    return types.int64(types.int64), lambda context, builder, _, arguments: builder.ctpop(arguments[0])
