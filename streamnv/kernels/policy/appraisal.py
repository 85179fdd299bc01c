"""What all of an item's stock should sell, waste and earn from one delivery until the next."""

from streamnv.kernels.compile import lanes, subroutine
from streamnv.kernels.distribution.paths import PLACES, Paths, mean_of, upper_quantile
from streamnv.kernels.stock.fates import Fates, OrderCycle, run_up_to_cycle
from streamnv.kernels.stock.projection import Projection, run_until, stock_on
from streamnv.kernels.types import Floats, Record


@subroutine
def _find_losses(
    paths: Paths, shelf: Projection, cycle: OrderCycle, terms: Record, trades: bool, losses: Floats
) -> None:
    """Run the cycle, and write what waste and holding cost on each path."""
    run_up_to_cycle(paths, shelf, cycle)
    holding_cost, overage_cost = terms.holding_cost, terms.overage_cost
    earliest = cycle.first if holding_cost else cycle.last
    for night in range(earliest, cycle.last + 1):
        run_until(paths, shelf, float(night), trades)
        for path in lanes(0, PLACES):
            held = holding_cost * stock_on(shelf, path) + (
                losses[path] if night > earliest else 0.0
            )
            losses[path] = held + (
                overage_cost * shelf.expired[path] if night == cycle.last else 0.0
            )


@subroutine
def appraise(
    paths: Paths,
    shelf: Projection,
    fates: Fates,
    cycle: OrderCycle,
    terms: Record,
    slack: float,
    decision: Record,
) -> None:
    """Fill the figures of a DECISION.

    profit = underage x sold - overage x expired - h x units carried a night

    The floor takes the best `slack` of the paths to sell nothing, as that of one period does.
    """
    gains, sold, underage_cost = fates.saved, fates.scratch, terms.underage_cost
    can_lose, loss, waste = terms.holding_cost > 0, 0.0, 0.0
    for lot in shelf.lots[: cycle.lots]:
        can_lose |= cycle.first <= lot.expiry <= cycle.last
    if can_lose:
        _find_losses(paths, shelf, cycle, terms, False, gains)
        loss = mean_of(paths, gains)  # if nothing sells
        _find_losses(paths, shelf, cycle, terms, True, fates.spoiled)
        waste = mean_of(paths, shelf.expired)
    else:
        run_up_to_cycle(paths, shelf, cycle)
        run_until(paths, shelf, float(cycle.last), True)
    before, after = paths.totals[cycle.first - 1], paths.totals[cycle.last]
    for path in lanes(0, PLACES):
        sold[path] = max(after[path] - before[path] - shelf.lost[path], 0.0)
        spared = max(gains[path] - fates.spoiled[path], 0.0) if can_lose else 0.0
        gains[path] = underage_cost * sold[path] + spared
    decision.expected_sales, decision.expected_waste = mean_of(paths, sold), waste
    decision.expected_profit = mean_of(paths, gains) - loss
    cap = upper_quantile(paths, gains, slack, 8)
    for path in lanes(0, PLACES):
        fates.scratch[path] = min(gains[path], cap)
    decision.profit_floor = max(mean_of(paths, fates.scratch) - slack * cap, 0.0) - loss
