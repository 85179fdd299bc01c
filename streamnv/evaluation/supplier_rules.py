"""A textbook rule for suppliers with a delivery cost or a minimum: order every so many periods.

    level = forecast + z x deviation x sqrt(periods), until the delivery of the next order

Each supplier and store gets the cycle and the z that earn most in hindsight, and the better of
topping up to a minimum and waiting for it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from streamnv.evaluation.metrics import Outcome, net_profits
from streamnv.evaluation.shop import Shop
from streamnv.evaluation.stock_rules import RuleBuyer, RuleLines, Schedule
from streamnv.kernels.types import NEVER, Floats, Integers

# The values that are tried, each list from the first guess on.
CYCLES = (7, 1, 2, 3, 4, 5, 6, 10, 14, 21, 28, 42)
SCORES = (1.5, -0.5, 0.0, 0.5, 1.0, 2.0, 2.5, 3.0, 4.0, 5.5)
TOPS_UP = (1, 0)
_ROUNDS = 2


class CycleBuyer(RuleBuyer):
    """`settings` has a row for each of `GRIDS`, and a column for each supplier and store."""

    GRIDS: tuple[Sequence[float], ...] = CYCLES, SCORES, TOPS_UP

    def __init__(self, shop: Shop, schedule: Schedule, settings: Floats) -> None:
        super().__init__(shop, schedule, None)
        self.settings, (self._z, self._tops_up) = settings, settings[1:3, shop.suppliers]
        self._last_sent = np.full(settings.shape[1], NEVER)

    def cycles(self, lines: RuleLines) -> Integers:
        """The periods from each delivery to the first that can be had a cycle later."""
        cycles = self.settings[0, self._shop.suppliers[lines.series]]
        return (lines.gaps * np.ceil(cycles / lines.gaps)).astype(int)

    def level_for(self, lines: RuleLines, periods: Integers) -> Floats:
        """The level that lasts so many periods from the delivery, or until it expires."""
        lasts = np.minimum(periods, self._shop.terms["shelf_life"][lines.series]).astype(int)
        return self.levels(lines.row, lines.series, lines.due + lasts - lines.row)

    def needs(self, lines: RuleLines) -> Floats:
        suppliers = self._shop.suppliers[lines.series]
        is_due = lines.night - self._last_sent[suppliers] >= self.settings[0, suppliers]
        return (self.level_for(lines, self.cycles(lines)) - lines.positions) * is_due

    def note_sent(self, lines: RuleLines, orders: Floats) -> None:
        self._last_sent[self._shop.suppliers[lines.series[orders > 0]]] = lines.night


def tuned_outcome(
    buyer: type[CycleBuyer], shop: Shop, schedule: Schedule, scored: Integers
) -> Outcome:
    """The outcome with each supplier's best settings, which are sought one at a time."""
    series, count = shop.rows.series[scored], shop.suppliers.max() + 1

    def outcome_of(settings: Floats) -> Outcome:
        return shop.run(buyer(shop, schedule, settings)).of_rows(scored)

    def earned(settings: Floats) -> Floats:
        profit = net_profits(shop.terms[series], outcome_of(settings))
        return np.bincount(shop.suppliers[series], profit, count).astype(float)

    return outcome_of(_best_settings(earned, buyer.GRIDS, count))


def _best_settings(
    earned: Callable[[Floats], Floats], grids: Sequence[Sequence[float]], count: int
) -> Floats:
    settings = np.array([[grid[0]] * count for grid in grids], float)
    best, tried = earned(settings), {settings.tobytes()}
    for row, grid in [*enumerate(grids)] * _ROUNDS:
        for value in grid:
            trial = settings.copy()
            trial[row] = value
            if trial.tobytes() not in tried:
                tried.add(trial.tobytes())
                profit = earned(trial)
                settings[row, profit > best], best = value, np.maximum(profit, best)
    return settings
