"""A series' arrays in a pickle. They are read by field name into today's records, and checked."""

from typing import Any

import numpy as np

from streamnv.domain.arrays import copy_fields, renamed
from streamnv.kernels.distribution.grid import GRID
from streamnv.kernels.distribution.histogram import COUNT, HEAD, NODE_ROWS, columns
from streamnv.kernels.distribution.stationary import Stationary
from streamnv.messages import InputError

FORMAT = 2
# The fields of format 1 that have other names since.
HEAD_NAMES_1 = {"reach": "half_width", "assumed": "prior_cells", "doubt": "floor_margin"}
GRID_NAMES_1 = {"most_reach": "max_half_width"}


def pack(state: Stationary) -> dict[str, Any]:
    return {"_format": FORMAT, "_state": [array.copy() for array in state]}


def unpack(pickled: dict[str, Any]) -> Stationary:
    if pickled["_format"] > FORMAT:
        raise InputError("this Newsvendor was pickled by a newer streamnv. Upgrade streamnv")
    try:
        heads, nodes, grids, rings = pickled["_state"]
        if pickled["_format"] == 1:
            heads, grids = renamed(heads, HEAD_NAMES_1), renamed(grids, GRID_NAMES_1)
        state = Stationary(
            np.zeros(1, HEAD),
            np.zeros((1, NODE_ROWS, nodes.shape[2]), np.int32),
            np.zeros(1, GRID),
            np.zeros((1, rings.shape[1])),
        )
        for source, target in zip((heads, nodes, grids, rings), state, strict=True):
            copy_fields(source, np.asarray(target))
        _check(state)
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError("this pickled Newsvendor is damaged. Restore a copy") from error
    return state


def _check(state: Stationary) -> None:
    """Refuse sizes and positions that do not fit the arrays, since kernels test no bounds."""
    head, grid, ring = state.heads[0], state.grids[0], state.rings[0]
    counts = state.nodes[0, COUNT, head.pad : head.pad + head.cells + 1]
    if not (
        state.nodes.shape[2] == columns(head.cells, head.pad)
        and 3 <= 3 * max(head.half_width, grid.max_half_width) <= head.pad
        and 0 <= head.low <= head.high <= head.cells
        and (head.periods, head.above) == (counts.sum(), counts[head.high + 1 :].sum())
        and 0 <= grid.slot < len(ring)
        and grid.window in (0, len(ring))
    ):
        raise ValueError("the sizes in the records do not fit the arrays")
