"""One observation's effect on f, f' and f'' (paper 3.3.3), sixteen nodes at a time.

`add_block` is the definition. Compiled code uses the same arithmetic written as LLVM vectors,
because the loop is too short for the auto-vectoriser.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.extending import intrinsic

from streamnv.kernels.distribution.histogram import CURVATURE, DENSITY, LANES, SLOPE, Nodes
from streamnv.kernels.jit import inline

# The stencil has six stretches of one half width each, centred on the observation.
DENSITY_STENCIL = (0, 0, 1, 1, 0, 0)
SLOPE_STENCIL = (0, 1, 1, -1, -1, 0)
CURVATURE_STENCIL = (1, 1, -2, -2, 1, 1)


def _add_block(nodes: Nodes, first: int, offset: int, half_width: int, weight: int) -> int:
    """Add one block of the stencil that starts at column `first`.

    Returns a bit for each node whose shape may have changed: it enters or leaves the support or
    the set B, or f'' crosses or leaves zero there (Propositions 2 and 3).
    """
    changed = 0
    for lane in range(offset, min(offset + LANES, 6 * half_width)):
        at, stretch = first + lane, lane // half_width
        before = nodes[DENSITY, at] > 0, nodes[SLOPE, at] > 0, nodes[CURVATURE, at] >= 0
        nodes[DENSITY, at] += weight * DENSITY_STENCIL[stretch]
        nodes[SLOPE, at] += weight * SLOPE_STENCIL[stretch]
        nodes[CURVATURE, at] += weight * CURVATURE_STENCIL[stretch]
        after = nodes[DENSITY, at] > 0, nodes[SLOPE, at] > 0, nodes[CURVATURE, at] >= 0
        changed |= int(before != after) << (lane - offset)
    return changed


def _emit_block(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table_type = signature.args[0]
    table = context.make_array(table_type)(context, builder, arguments[0])
    first, offset, half_width, weight = arguments[1:]
    lane_type = ir.IntType(32)
    vector = ir.VectorType(lane_type, LANES)

    def constant(value: int) -> Any:
        return ir.Constant(vector, [value] * LANES)

    def broadcast(value: Any) -> Any:
        one = builder.insert_element(constant(0), builder.trunc(value, lane_type), lane_type(0))
        return builder.shuffle_vector(one, one, constant(0))

    lanes = builder.add(ir.Constant(vector, list(range(LANES))), broadcast(offset))
    ends = [builder.mul(broadcast(half_width), constant(stretch + 1)) for stretch in range(6)]
    within = [builder.icmp_signed("<", lanes, end) for end in ends]
    changed = ir.Constant(ir.VectorType(ir.IntType(1), LANES), None)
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
    return builder.zext(builder.bitcast(changed, ir.IntType(LANES)), ir.IntType(64))


@intrinsic
def _add_vector(
    context: Any, nodes: Any, first: Any, offset: Any, half_width: Any, weight: Any
) -> Any:
    return types.int64(nodes, *[types.int64] * 4), _emit_block


_CHECKED = config.DISABLE_JIT or config.BOUNDSCHECK
add_block: Any = inline(_add_block) if _CHECKED else _add_vector
