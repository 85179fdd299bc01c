"""What a count of 0 shows of the periods before it."""

import numpy as np

from streamnv.domain.arrays import ranges
from streamnv.domain.settings import RESTATABLE_PERIODS
from streamnv.engine.rows.facts import NO_FACTS, picked
from streamnv.engine.rows.ledger import Ledger
from streamnv.kernels.stock.facts import COUNT, EMPTIED, MOVE, RECEIPT, RECEIVED, WASTE
from streamnv.kernels.types import Integers, Records

_SHIFT, _MIDDLE = 32, 2**31


def emptied(facts: Records, ledger: Ledger, settled: Integers, terms: Records) -> Records:
    """A fact for each period from an item's last sale up to such a count, within a week.

    If nothing came or went in between, the shelf has been empty since that sale.
    """
    is_zero = (facts["kind"] == COUNT) & (facts["quantity"] == 0)
    if not is_zero.any():
        return NO_FACTS
    counts = picked(facts, is_zero)
    counts = picked(counts, terms["shelf_life"][counts["series"]] > 1)
    counted, stores = (
        np.unique(_keys(counts["series"], counts["period"])),
        ledger.catalogue.store_of,
    )
    series = counted >> _SHIFT
    has_units = np.where(facts["kind"] == RECEIVED, facts["presumed"], facts["quantity"]) != 0
    stocked = picked(
        facts, np.isin(facts["kind"], (RECEIPT, WASTE, COUNT, MOVE, RECEIVED)) & has_units
    )
    runs = ledger.sales.runs
    rows = ledger.rows_of(
        runs[ledger.sales.after(settled) & np.isin(runs["store"], stores[series])]
    )
    sold = (np.nan_to_num(rows.sales) != 0) & np.isin(rows.series, series)
    firsts = np.maximum.reduce(
        [
            _last_up_to(counted, _keys(rows.series[sold], rows.periods[sold])),
            _last_up_to(counted, _keys(stocked["series"], stocked["period"])) + 1,
            _last_up_to(counted - 1, counted) + 1,
            _keys(series, settled[stores[series]] + 1),
            counted - (RESTATABLE_PERIODS - 1),
        ]
    ).clip(max=counted)
    keys = ranges(firsts, counted)
    found = np.zeros(len(keys), facts.dtype)
    found["series"], found["period"] = keys >> _SHIFT, (keys & 2**_SHIFT - 1) - _MIDDLE
    if len(keys):
        found["base_period"] = ledger.settings.frequency.first_base_periods(found["period"].copy())
    found["kind"], found["span"] = EMPTIED, counted.repeat(counted - firsts) - keys
    return found


def _keys(series: Integers, periods: Integers) -> Integers:
    """One number for each, which sorts by series and then by period."""
    return (series.astype(np.int64) << _SHIFT) + (periods.astype(np.int64) + _MIDDLE)


def _last_up_to(keys: Integers, events: Integers) -> Integers:
    events = np.concatenate([[-1], np.sort(events)])
    return events[events.searchsorted(keys, "right") - 1]
