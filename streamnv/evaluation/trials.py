"""Two ways to try our orders on a history. `by_period` is a fast special case of `in_a_shop`."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from streamnv.engine.rows.facts import new_facts
from streamnv.engine.rows.frames import Batch
from streamnv.engine.rows.records import take
from streamnv.evaluation.buyer import OurBuyer
from streamnv.evaluation.metrics import Outcome
from streamnv.evaluation.policies import policy_orders
from streamnv.evaluation.shop import Shop
from streamnv.evaluation.stock_rules import STOCK_RULES, SUPPLIER_RULE, Schedule, rule_outcome
from streamnv.evaluation.supplier_rules import CycleBuyer, tuned_outcome
from streamnv.fleet import Fleet
from streamnv.fleet.replays import in_one_pass, longest_wait, night_by_night, stockouts_in
from streamnv.kernels.distribution.histogram import mostly_whole
from streamnv.kernels.stock.facts import MARK
from streamnv.kernels.types import NEVER, Flags, Floats, Integers, Records
from streamnv.messages import InputError


class Setting(NamedTuple):
    batch: Batch
    terms: Records
    first: int  # the first period to order for
    closed_loop: bool
    marks: bool  # a closed loop says what sold out


class Trial(NamedTuple):
    """Our policy's results on each scored row, and a way to get a baseline's."""

    rows: Integers
    outcome: Outcome
    floors: Floats
    cut_off: Flags  # its recorded sales ran out
    rival: Callable[[str], Outcome]  # from a baseline's name


def by_period(fleet: Fleet, setting: Setting, counted: Integers) -> Trial:
    """The trial in which each order is for one period, onto an empty shelf."""
    batch, terms, first, closed_loop, marks = setting
    rows, demand = batch.rows, batch.rows.sales[counted]
    replayed = in_one_pass(fleet, batch, first, closed_loop, marks)
    cut_off = stockouts_in(fleet, batch) if closed_loop else replayed.sold_out

    @cache
    def by_series() -> tuple[Integers, Floats, dict[str, Any]]:
        """What the one-period baselines share: the rows' sequence, their sales, and options."""
        sequence = np.lexsort((rows.periods, rows.series))
        series, numbers = rows.series[sequence], rows.periods[sequence]
        options = {
            "lengths": np.bincount(series),
            "slots": fleet.settings.frequency.place_in_week(numbers),
            "pack": _packs(setting),
            "warm_up": np.bincount(series, numbers < first) if closed_loop else None,
        }
        return sequence, rows.sales[sequence], options

    def rival(name: str) -> Outcome:
        if name in (*STOCK_RULES, SUPPLIER_RULE):
            shop = _shop(fleet, setting)
            ordered_on = np.full((shop.periods, len(terms)), NEVER)
            ordered_on[rows.periods[counted] - first, rows.series[counted]] = rows.periods[counted]
            schedule = _schedule(fleet, setting, ordered_on, np.full(len(terms), first))
            return _by_rule(name, shop, schedule, counted)
        (sequence, sales, options), orders = by_series(), np.empty(len(rows.sales))
        orders[sequence] = policy_orders(name, sales, terms["critical_tail"], **options)
        return Outcome.of_one_period(orders[counted], demand)

    outcome = Outcome.of_one_period(replayed.orders[counted], demand)
    return Trial(counted, outcome, replayed.floors[counted], cut_off[counted], rival)


def in_a_shop(fleet: Fleet, setting: Setting, counted: Integers) -> Trial:
    """The trial with stock, night by night. Stock records say only which past sales ran out."""
    batch, rows, first = setting.batch, setting.batch.rows, setting.first
    cut_off, shop = stockouts_in(fleet, batch), _shop(fleet, setting)
    nights = night_by_night(fleet, batch)
    before = nights.between(NEVER, first)
    marks = np.where(cut_off[before], 1.0, np.nan)
    nights.learn(take(rows, before), new_facts(take(rows, before), MARK, marks))
    buyer = OurBuyer(nights, shop, cut_off, setting.marks)
    outcome = shop.run(buyer)
    scored = counted[rows.periods[counted] >= buyer.stocked_from[rows.series[counted]]]
    if not len(scored):
        raise InputError("no delivery arrives before the sales end. Score from an earlier period")
    schedule = _schedule(fleet, setting, buyer.ordered_on, buyer.stocked_from)
    return Trial(
        scored,
        outcome.of_rows(scored),
        _floors(buyer, setting, scored),
        cut_off[scored],
        lambda name: _by_rule(name, shop, schedule, scored),
    )


def _by_rule(name: str, shop: Shop, schedule: Schedule, scored: Integers) -> Outcome:
    if name == SUPPLIER_RULE:
        return tuned_outcome(CycleBuyer, shop, schedule, scored)
    return rule_outcome(name, shop, schedule, scored)


def _shop(fleet: Fleet, setting: Setting) -> Shop:
    rows, terms = setting.batch.rows, setting.terms
    wait = longest_wait(fleet, int(terms["order_every"].max()))
    periods = int(rows.periods.max()) + 1 - setting.first + int(terms["lead_time"].max()) + 2 * wait
    pairs = pl.DataFrame([setting.batch.keys["store"], pl.Series(terms["supplier"].copy())])
    suppliers = pairs.select(pl.struct(pl.all()).rank("dense") - 1).to_series().to_numpy()
    return Shop(
        rows, terms, setting.first, setting.closed_loop, periods, suppliers.astype(np.int64)
    )


def _schedule(fleet: Fleet, setting: Setting, ordered_on: Integers, starts: Integers) -> Schedule:
    return Schedule(ordered_on, starts, _packs(setting), fleet.settings.frequency.per_week)


def _packs(setting: Setting) -> Floats:
    """Each series' pack. Whole units are decided before scoring, so that no order looks ahead."""
    rows, count = setting.batch.rows, len(setting.terms)
    sold = rows.sales > 0
    first_sale = np.full(count, -NEVER)
    np.minimum.at(first_sale, rows.series[sold], rows.periods[sold])
    known = sold & (rows.periods <= np.maximum(first_sale[rows.series], setting.first - 1))
    fractional = np.bincount(rows.series, known & (rows.sales % 1 > 0), count)
    whole = mostly_whole(fractional, np.bincount(rows.series, known, count))
    return np.where(setting.terms["pack"] < 0, whole, setting.terms["pack"])


def _floors(buyer: OurBuyer, setting: Setting, scored: Integers) -> Floats:
    """Each delivery's floor, shared among the scored rows up to the next delivery."""
    rows, periods = setting.batch.rows, np.arange(len(buyer.floors))[:, None]
    delivered = buyer.ordered_on != NEVER
    latest = np.maximum.accumulate(np.where(delivered, periods, 0))
    following = np.minimum.accumulate(np.where(delivered, periods, len(periods))[::-1])[::-1]
    at, series = rows.periods[scored] - setting.first, rows.series[scored]
    due, end = latest[at, series], rows.periods.max() + 1 - setting.first
    key = due * len(setting.terms) + series
    _, delivery, sharing = np.unique(key, return_inverse=True, return_counts=True)
    # The history may end before the last delivery is used up.
    next_due = following[due + 1, series]
    spoken_for = np.where(next_due < len(periods), next_due, end) - due
    lasts = np.minimum(spoken_for, setting.terms["shelf_life"][series])
    share = np.minimum((end - due) / lasts, 1) * np.minimum(lasts / buyer.covers[due, series], 1)
    return buyer.floors[due, series] * share / sharing[delivery]
