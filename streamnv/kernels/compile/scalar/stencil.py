"""`add_block` as LLVM vectors, because its loop is too short for the auto-vectoriser."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamnv.kernels.distribution.histogram import CURVATURE, DENSITY, SLOPE, STENCIL_BLOCK
from streamnv.kernels.distribution.stencil import (
    CURVATURE_STENCIL,
    DENSITY_STENCIL,
    SLOPE_STENCIL,
    add_block,
)


def _emit_block(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table_type = signature.args[0]
    table = context.make_array(table_type)(context, builder, arguments[0])
    first, offset, half_width, weight = arguments[1:]
    lane_type = ir.IntType(32)
    vector = ir.VectorType(lane_type, STENCIL_BLOCK)

    def constant(value: int) -> Any:
        return ir.Constant(vector, [value] * STENCIL_BLOCK)

    def broadcast(value: Any) -> Any:
        one = builder.insert_element(constant(0), builder.trunc(value, lane_type), lane_type(0))
        return builder.shuffle_vector(one, one, constant(0))

    lanes = builder.add(ir.Constant(vector, list(range(STENCIL_BLOCK))), broadcast(offset))
    ends = [builder.mul(broadcast(half_width), constant(stretch + 1)) for stretch in range(6)]
    within = [builder.icmp_signed("<", lanes, end) for end in ends]
    changed = ir.Constant(ir.VectorType(ir.IntType(1), STENCIL_BLOCK), None)
    for row, stencil, test in (
        (DENSITY, DENSITY_STENCIL, ">"),
        (SLOPE, SLOPE_STENCIL, ">"),
        (CURVATURE, CURVATURE_STENCIL, ">="),
    ):
        change = constant(0)
        for stretch in reversed(range(6)):
            if stencil[stretch] != (*stencil, 0)[stretch + 1]:
                change = builder.select(within[stretch], constant(stencil[stretch]), change)
        index = [first.type(row), builder.add(first, offset)]
        start = cgutils.get_item_pointer(context, builder, table_type, table, index)
        pointer = builder.bitcast(start, vector.as_pointer())
        before = builder.load(pointer, align=4)
        after = builder.add(before, builder.mul(change, broadcast(weight)))
        builder.store(after, pointer, align=4)
        signs = [builder.icmp_signed(test, values, constant(0)) for values in (before, after)]
        changed = builder.or_(changed, builder.xor(*signs))
    return builder.zext(builder.bitcast(changed, ir.IntType(STENCIL_BLOCK)), ir.IntType(64))


@intrinsic
def _add_vector(
    context: Any, nodes: Any, first: Any, offset: Any, half_width: Any, weight: Any
) -> Any:
    return types.int64(nodes, *[types.int64] * 4), _emit_block


def add_vector(nodes: Any, first: int, offset: int, half_width: int, weight: int) -> int:
    return _add_vector(nodes, first, offset, half_width, weight)


STEPS: dict[Any, Any] = {add_block: add_vector}
