"""A fleet that keeps its arrays current, against a copy that must learn its last periods anew."""

import copy
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet
from streamnv.engine import current, passes
from streamnv.fleet import engine_of

START, NIGHTS = date(2023, 11, 20), 70
SERIES = pl.DataFrame({"store": [*"AAABBC"], "item": [*"xyzxyx"]})


def day(number, random, step=1):
    """Synthetic."""
    sales = random.poisson(random.choice([0.5, 8, 30], SERIES.height)).astype(float)
    return SERIES.with_columns(period=START + timedelta(step * number), sales=sales)


def surprise(fleet, night, random, step):
    """One of the things that may happen between two nights."""
    earlier = day(night - int(random.integers(0, 6)), random, step).sample(2, seed=night)
    match int(random.integers(0, 14)):
        case 0:
            fleet.update(earlier)
        case 1:
            fleet.update(earlier.with_columns(sales=None, waste=0, delivered=9))
        case 2 | 3:
            fleet.place(fleet.orders())
        case 4:
            fleet.set_prices(10, int(random.integers(2, 8)), shelf_life=int(random.integers(1, 4)))
        case 5:
            fleet.set_calendar(pl.DataFrame({"date": earlier["period"][:1], "closed": True}))
        case 6:
            fleet.update(
                earlier.with_columns(item=pl.lit(f"new {night}")).unique(
                    "store", maintain_order=True
                )
            )
        case 7:
            fleet.infer_stockouts = not fleet.infer_stockouts
        case 8:
            returned = day(night + 1, random, step).with_columns(sales=-7.0)
            engine_of(fleet).restate(returned.filter(store="A"))


@pytest.mark.parametrize(
    "options",
    [{}, {"country": "DE"}, {"model": "stationary"}, {"period": "week"}, {"gaps": "zero"}],
    ids=str,
)
@pytest.mark.parametrize("few_series", [0, 100])
def test_it_gives_what_a_copy_gives(monkeypatch, options, few_series):
    monkeypatch.setattr(current, "_FEW_SERIES", few_series)
    monkeypatch.setattr(passes, "_SERIES_A_PART", 2)
    random, step = np.random.default_rng(few_series), 7 if "period" in options else 1
    fleet, late = Fleet(10, 4, **options), []
    fleet.update(pl.concat(day(night, random, step) for night in range(-400, 0)))
    for night in range(NIGHTS):
        sales = day(night, random, step).sample(fraction=0.9, shuffle=True, seed=night)
        late.append(sales.filter(store="C"))
        fleet.update(sales.filter(pl.col("store") != "C"))
        if night % 25 == 24 or night > 55:  # one store sends its sales weeks late
            fleet.update(pl.concat(late))
            late.clear()
        surprise(fleet, night, random, step)
        twin = copy.copy(fleet)
        assert fleet.orders().equals(twin.orders()), night
        assert fleet.stock().equals(twin.stock()) and fleet.forecast(3).equals(twin.forecast(3))


def test_saving_or_reading_changes_nothing_that_is_stored(monkeypatch):
    monkeypatch.setattr(current, "_FEW_SERIES", 0)
    random, read, unread = np.random.default_rng(0), Fleet(10, 4), Fleet(10, 4)
    for night in range(30):
        for fleet in (read, unread):
            fleet.update(day(night, copy.deepcopy(random)))
        random.random(), read.orders()
        assert read.__getstate__() == unread.__getstate__()


def test_a_night_learns_two_periods_and_only_a_restatement_more(monkeypatch):
    def counting(model, roster, *others):
        before = roster.seen.sum()
        advance(model, roster, *others)
        learned[-1] += (roster.seen.sum() - before) // SERIES.height

    advance, learned, random = passes.advance, [], np.random.default_rng(0)
    monkeypatch.setattr(passes, "advance", counting)
    fleet = Fleet(10, 4)
    for night in [*range(20), 17, 20]:
        learned.append(0)
        fleet.update(day(night, random))
        fleet.place(fleet.orders())
        fleet.orders()
    assert learned[-4:] == [2, 2, 7, 2]
