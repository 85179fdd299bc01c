"""A fast special case of `stores.advance`: stationary series in an open loop, without gaps to fill.

Such series share nothing. So a store's periods are gathered a tile at a time, and each series
then runs through the tile alone, with its counts in the cache.
"""

from typing import NamedTuple

from streamnv.kernels.jit import inline, jit
from streamnv.kernels.loops.blocks import observe_and_order
from streamnv.kernels.loops.stores import Replay
from streamnv.kernels.policy.order import order_quantity
from streamnv.kernels.rows.gathering import Members, Totals, clear, gather_sales
from streamnv.kernels.rows.walk import (
    NEVER,
    Roster,
    Walk,
    attend,
    members_of,
    next_traded,
    rows_of,
    usually_closed,
)
from streamnv.kernels.stationary.learning import Stationary, observe, units_of
from streamnv.kernels.types import Flags, Floats, Integers, unsigned


class Tile(NamedTuple):
    totals: Totals
    orders: Floats
    row_spans: Integers  # where the rows of each period begin and end in the sequence
    closed: Flags  # the sheet would have taken the store for closed in that period


def fits_tiles(walk: Walk, replay: Replay | None) -> bool:
    plain = replay is None or not (replay.closed_loop or len(replay.floors) or replay.start > NEVER)
    return plain and not walk.fill_gaps


@inline
def _fill(roster: Roster, walk: Walk, members: Members, at: int, tile: Tile) -> tuple[int, int]:
    """Gather periods from `at` in the sequence on. Returns their number, and where they end."""
    clear(tile.totals, members.size)
    for step in range(tile.totals.depth):
        period = next_traded(walk, members.store, at)
        if period == NEVER:
            return step, walk.ends[members.store]
        begin, at = rows_of(walk, members.store, at, period)
        gather_sales(walk.rows, walk.sequence[begin:at], members, tile.totals, step)
        tile.row_spans[step, 0], tile.row_spans[step, 1] = begin, at
        tile.closed[step] = usually_closed(walk, roster, members.store, period)
        attend(walk, roster, members.store, period)
    return tile.totals.depth, at


@inline
def _run(
    state: Stationary, series: int, tile: Tile, begin: int, end: int, replay: Replay | None
) -> None:
    """Learn places begin .. end - 1 of the tile, and with a `replay` order before each."""
    head, nodes = state.heads[series], state.nodes[series]
    sales, sold_out = tile.totals.sales, tile.totals.sold_out
    if replay is not None and begin < end:
        terms, solver = replay.terms[series], replay.solver
        tile.orders[begin] = order_quantity(head, nodes, units_of(head, nodes), terms, solver)
        before, after = slice(begin, end - 1), tile.orders[begin + 1 : end]
        observe_and_order(state, series, terms, solver, sales[before], sold_out[before], after)
        begin = end - 1
    for at in range(begin, end):
        observe(head, nodes, state.grids[series], state.rings[series], sales[at], sold_out[at])


@inline
def _write_orders(walk: Walk, members: Members, tile: Tile, steps: int, orders: Floats) -> None:
    for step in range(steps):
        for row in walk.sequence[tile.row_spans[step, 0] : tile.row_spans[step, 1]]:
            member = walk.rows.series[unsigned(row)] - members.first_in_rows
            order = tile.orders[unsigned(member * tile.totals.depth + step)]
            orders[unsigned(row)] = 0.0 if tile.closed[step] else order


@jit
def advance_in_tiles(
    state: Stationary, roster: Roster, walk: Walk, tile: Tile, replay: Replay | None
) -> None:
    for store in range(len(walk.begins)):
        members, at = members_of(walk, store), walk.begins[store]
        while at < walk.ends[store]:
            steps, at = _fill(roster, walk, members, at, tile)
            for member in range(members.size):
                series, base, launch = members.first + member, member * tile.totals.depth, 0
                while launch < steps and not (
                    roster.seen[series] or tile.totals.listed[base + launch]
                ):
                    tile.orders[base + launch] = 0.0
                    launch += 1
                roster.seen[series] += steps - launch
                _run(state, series, tile, base + launch, base + steps, replay)
            if replay is not None:
                _write_orders(walk, members, tile, steps, replay.orders)
