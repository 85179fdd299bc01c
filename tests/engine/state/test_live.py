"""A fleet with a live state, against a copy that must learn its last periods anew."""

import copy
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet
from streamnv.engine.state import live
from streamnv.fleet import engine_of
from streamnv.fleet.feed import learn_closed

START, NIGHTS = date(2023, 11, 20), 70
SERIES = pl.DataFrame({"store": [*"AAABBC"], "item": [*"xyzxyx"]})


def day(number, random, step=1):
    """Synthetic."""
    sales = random.poisson(random.choice([0.5, 8, 30], SERIES.height)).astype(float)
    return SERIES.with_columns(period=START + timedelta(step * number), sales=sales)


def surprise(fleet, is_twin, night, random, step):
    """One of the things that may happen between two nights."""
    earlier = day(night - int(random.integers(0, 6)), random, step).sample(2, seed=night)
    match int(random.integers(0, 24)):
        case 0:
            fleet.update(earlier)
        case 1:
            fleet.update(earlier.with_columns(sales=None, waste=0, delivered=9))
        case 2 | 3:
            fleet.place(copy.copy(fleet).orders() if is_twin else fleet.orders())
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
            learn_closed(fleet, returned.filter(store="A"))


@pytest.mark.parametrize(
    "options",
    [{}, {"country": "DE"}, {"model": "stationary"}, {"period": "week"}, {"gaps": "zero"}],
    ids=str,
)
@pytest.mark.parametrize("snapshot_periods", [3, 21])
def test_it_gives_what_a_copy_gives(monkeypatch, options, snapshot_periods):
    """The twin is never read, but copied each night. So it learns a period only as it settles."""
    monkeypatch.setattr(live, "_SNAPSHOT_PERIODS", snapshot_periods)
    monkeypatch.setattr(live, "_ROWS_WORTH_A_THREAD", 1)
    random, step = np.random.default_rng(snapshot_periods), 7 if "period" in options else 1
    fleets, late = [Fleet(10, 4, threads=threads, **options) for threads in (2, 1)], []
    history = pl.concat(day(night, random, step) for night in range(-400, 0))
    for fleet in fleets:
        fleet.update(history)
    for night in range(NIGHTS):
        sales = day(night, random, step).sample(fraction=0.9, shuffle=True, seed=night)
        late.append(sales.filter(store="C"))
        is_due = night % 25 == 24 or night > 55  # one store sends its sales weeks late
        for fleet in fleets:
            fleet.update(sales.filter(pl.col("store") != "C"))
            fleet.update(pl.concat(late) if is_due else sales.clear())
            surprise(
                fleet,
                fleet is fleets[1],
                night,
                np.random.default_rng([night, snapshot_periods]),
                step,
            )
        late = [] if is_due else late
        fleet, twin = fleets[0], copy.copy(fleets[1])
        assert fleet.orders().equals(twin.orders()), night
        assert fleet.stock().equals(twin.stock()) and fleet.forecast(3).equals(twin.forecast(3))
    stored, twins = (fleet.__getstate__()[0][1] for fleet in fleets)
    assert all(stored[name] == twins[name] for name in learned(stored) if name != "fleet")  # notes
    sold, twins = (each.history().drop("advice").filter(pl.col("sales") != 0) for each in fleets)
    assert sold.equals(twins)


def learned(parts):
    """The parts of a state without its history, which has the advice of each sheet."""
    return {name: part for name, part in parts.items() if not name.startswith("history/")}


def test_saving_or_reading_changes_nothing_that_is_learned():
    random, read, unread = np.random.default_rng(0), Fleet(10, 4), Fleet(10, 4)
    for night in range(30):
        for fleet in (read, unread):
            fleet.update(day(night, copy.deepcopy(random)))
        random.random(), read.orders()
        assert learned(read.__getstate__()[0][1]) == learned(unread.__getstate__()[0][1])


def test_a_night_learns_one_period_and_a_correction_only_its_stores_last_weeks(monkeypatch):
    def counting(*arguments):
        before = seen()
        learn_and_decide(*arguments)
        learned[-1] += seen() - before

    def seen():
        columns = engine_of(fleet)._state.columns
        return columns.series.read("periods_listed", columns.slots)[: SERIES.height]

    learn_and_decide, learned, random = live.learn_and_decide, [], np.random.default_rng(0)
    monkeypatch.setattr(live, "learn_and_decide", counting)
    fleet = Fleet(10, 4)
    for night in range(90):
        learned.append(0)
        fleet.update(day(night, random))
        if night == 60:
            fleet.update(day(night, random).tail(1).with_columns(item=pl.lit("z")))
        if night == 80:
            fleet.update(day(77, random).filter(store="B", item="x"))
        fleet.place(fleet.orders())
        fleet.orders()
    learned = np.array(learned)
    assert (np.delete(learned, 80, axis=0) == 1).all()
    assert (learned[80, [0, 1, 2, 5]] == 1).all() and 7 <= learned[80, 3] <= 35


@pytest.mark.parametrize("where", ["follow", "_learn"])
def test_a_fleet_that_was_interrupted_while_learning_saves_all_that_it_took(monkeypatch, where):
    def interrupting(state, *arguments):
        if engine_of(fleet).ledger.latest() != latest:
            raise KeyboardInterrupt
        step(state, *arguments)

    days = [day(night, np.random.default_rng(night)) for night in range(30)]
    fleet, whole, step = Fleet(10, 4), Fleet(10, 4), getattr(live.LiveState, where)
    fleet.update(pl.concat(days[:15]))
    whole.update(pl.concat(days))
    latest = engine_of(fleet).ledger.latest()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(live.LiveState, where, interrupting)
        fleet.update(pl.concat(days[15:]))
    assert copy.copy(fleet).orders().equals(whole.orders())
