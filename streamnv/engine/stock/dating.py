"""When new orders were placed, and when those without a date of their own are taken to come."""

import numpy as np

from streamnv.domain.arrays import concatenated, copied
from streamnv.domain.periods import Period
from streamnv.engine.rows.facts import picked
from streamnv.engine.rows.ledger import Ledger
from streamnv.engine.rows.stock_columns import LONGEST_SPAN
from streamnv.kernels.policy.deliveries import is_delivery_day
from streamnv.kernels.stock.facts import ADVISED, ORDER, RECEIVED, TOTAL
from streamnv.kernels.types import NEVER, Flags, Integers, Records


def _delivery_period(periods: Integers, days: Integers, period: Period, step: int) -> Integers:
    """Each period if it is on one of the delivery days, and else the nearest in this direction."""
    periods = periods.astype(np.int64)
    while (off := ~is_delivery_day(periods, days, period.per_day)).any():
        periods += step * off
    return periods


def cut_offs(orders: Records, terms: Records, period: Period) -> Integers:
    """The last night on which each could be ordered."""
    days, lead_times = (terms[name][orders["series"]] for name in ("delivery_days", "lead_time"))
    return _delivery_period(orders["period"], days, period, -1) - lead_times - 1


def dated(facts: Records, ledger: Ledger, settled: Integers, terms: Records) -> Records:
    """New facts as they are kept. `settled` has each store's last period that cannot change."""
    if not (is_order := facts["kind"] == ORDER).any():
        return facts
    facts, period = copied(facts), ledger.settings.frequency
    stores = ledger.catalogue.store_of[facts["series"]]
    latest, is_total = ledger.last_traded[stores], facts["origin"] == TOTAL
    # An order that is not yet due has been placed by now. One of its last night needs no date.
    is_coming = is_order & (facts["span"] == 0) & (facts["period"] > latest) & (latest != NEVER)
    is_coming &= (facts["origin"] != ADVISED) | (cut_offs(facts, terms, period) > latest)
    facts["span"][is_coming] = (facts["period"] - latest)[is_coming].clip(max=LONGEST_SPAN)
    if is_total.any():
        facts[is_total] = _as_orders(picked(facts, is_total), terms, period)
    is_old, says_received = facts["period"] <= settled[stores], ~np.isnan(facts["earlier"])
    says_received &= is_order
    received = _as_received(picked(facts, says_received), ledger, settled)
    # What an order that is too old has received is in the stock already.
    facts["earlier"][~(says_received & is_old)] = 0
    facts["presumed"][is_old] = 0
    return concatenated(facts, received) if len(received) else facts


def _as_orders(totals: Records, terms: Records, period: Period) -> Records:
    """A total on order is taken to come as late as an order of the night before would."""
    days, lead_times = (terms[name][totals["series"]] for name in ("delivery_days", "lead_time"))
    nights = totals["period"].copy()
    due = _delivery_period(nights + lead_times, days, period, -1)
    due = np.where(due > nights, due, _delivery_period(nights + 1, days, period, 1))
    totals["period"], totals["base_period"] = due, period.first_base_periods(due)
    totals["span"], totals["part"] = due - nights, nights
    return totals


def _as_received(orders: Records, ledger: Ledger, settled: Integers) -> Records:
    """What orders have received, as facts of the day that they were due, or else of tonight."""
    stores = ledger.catalogue.store_of[orders["series"]]
    due, latest = orders["period"].copy(), ledger.last_traded[stores]
    tonight = ((due > latest) | (due <= settled[stores])) & (latest != NEVER)
    period = ledger.settings.frequency
    orders["period"][tonight] = latest[tonight]
    if tonight.any():
        orders["base_period"][tonight] = period.first_base_periods(latest[tonight])
    orders["span"] = (due - orders["period"]).clip(-LONGEST_SPAN, LONGEST_SPAN)
    orders["kind"], orders["quantity"] = RECEIVED, orders["earlier"]
    orders["origin"] = orders["earlier"] = orders["presumed"] = 0
    return picked(orders, (orders["quantity"] > 0) | (due <= latest))


def are_timely(facts: Records, ledger: Ledger, settled: Integers) -> Flags:
    """The facts of periods that can change, and those of older orders that are still open."""
    timely = facts["period"] > settled[ledger.catalogue.store_of[facts["series"]]]
    if not (is_old := ~timely & (facts["kind"] == ORDER)).any():
        return timely
    old = picked(facts, is_old)
    carried = picked(ledger.backlog, ledger.backlog["kind"] == ORDER)
    lacks_some = (old["reference"] != 0) & (old["earlier"] < old["quantity"])
    said = np.isin(identities(old), identities(picked(facts, facts["kind"] == RECEIVED)))
    timely[is_old] = np.isin(identities(old), identities(carried)) | lacks_some & said
    refused = identities(picked(facts, ~timely & is_old))
    is_said = facts["kind"] == RECEIVED
    timely[is_said] &= ~np.isin(identities(picked(facts, is_said)), refused)
    return timely


def identities(orders: Records) -> Integers:
    """One number for each series and reference, or for each series and date without one."""
    due = orders["period"] + orders["span"] * (orders["kind"] == RECEIVED)
    which = np.where(orders["reference"] != 0, orders["reference"], due)
    return which + (orders["series"].astype(np.int64) << 32)
