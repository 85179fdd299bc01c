"""One observation's effect on f, f' and f'' (paper 3.3.3), sixteen nodes at a time."""

from streamnv.kernels.compile import inline, per_lane
from streamnv.kernels.distribution.histogram import CURVATURE, DENSITY, SLOPE, STENCIL_BLOCK, Nodes

# The stencil has six stretches of one half width each, centred on the observation.
STRETCHES = 6
DENSITY_STENCIL = (0, 0, 1, 1, 0, 0)
SLOPE_STENCIL = (0, 1, 1, -1, -1, 0)
CURVATURE_STENCIL = (1, 1, -2, -2, 1, 1)


@inline
def _signs(nodes: Nodes, at: int) -> int:
    return (nodes[DENSITY, at] > 0) + 2 * (nodes[SLOPE, at] > 0) + 4 * (nodes[CURVATURE, at] >= 0)


@per_lane
@inline
def add_block(nodes: Nodes, first: int, offset: int, half_width: int, weight: int) -> int:
    """Add one block of the stencil that starts at column `first`.

    Returns a bit for each node whose shape may have changed: it enters or leaves the support or
    the set B, or f'' crosses or leaves zero there (Propositions 2 and 3).
    """
    changed = 0
    for place in range(offset, min(offset + STENCIL_BLOCK, STRETCHES * half_width)):
        at, stretch = first + place, place // half_width
        before = _signs(nodes, at)
        nodes[DENSITY, at] += weight * DENSITY_STENCIL[stretch]
        nodes[SLOPE, at] += weight * SLOPE_STENCIL[stretch]
        nodes[CURVATURE, at] += weight * CURVATURE_STENCIL[stretch]
        changed |= int(before != _signs(nodes, at)) << (place - offset)
    return changed
