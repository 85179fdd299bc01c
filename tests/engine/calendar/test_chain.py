"""One store's typo cannot move the others, and a rebuild mends the chain's totals."""

import pickle
from datetime import date, timedelta
from statistics import median_high

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet
from streamnv.engine.items.catalogue import groups_of
from streamnv.fleet import engine_of
from tests.conftest import mostly_slow
from tests.storage.release_1_1 import FOLDER

PERIOD, STORE = pl.col("period"), pl.col("store")
START, EVE = date(2021, 9, 6), date(2022, 12, 24)
TWINS = "A", "X"  # of one group, as a test below checks


def sales_of(levels, end, peak=1, start=START):
    """Poisson sales of two items, with a season, and a peak on Christmas Eve."""
    days, rng = pl.date_range(start, end, eager=True, closed="left"), np.random.default_rng(0)
    pattern = 1 + 0.2 * np.sin(days.dt.ordinal_day().to_numpy() / 58)
    pattern *= np.where(days.dt.strftime("%m%d") == "1224", peak, 1)
    return pl.concat(
        pl.DataFrame({"period": days, "store": store, "item": item}).with_columns(
            sales=1.0 * rng.poisson(level * pattern)
        )
        for store, level in levels.items()
        for item in ("bun", "rye")
    )


def mistyped(sales, day, factor, store="A"):
    wrong = (day == PERIOD) & (store == STORE)
    return sales.with_columns(
        sales=pl.when(wrong).then(pl.col("sales") * factor).otherwise("sales")
    )


def taught(*parts, **options):
    fleet = Fleet(3, 1, infer_stockouts=False, **options)
    for part in parts:
        fleet.update(part)
    return fleet


def totals(fleet):
    return engine_of(fleet).ledger.totals


def same_totals(one, other):
    return all(
        getattr(totals(one), name).tolist() == getattr(totals(other), name).tolist()
        for name in ("shares", "by_period")
    )


CHAINS = {
    "two": {"A": 40, "B": 30},
    "a giant": {"A": 2000, "B": 30},
    "a dwarf": {"A": 5, "B": 300},
    "three": {"A": 400, "B": 30, "C": 60},
    "one group": dict.fromkeys(TWINS, 40),
    "many": {"A": 400} | {f"S{number}": 30 for number in range(80)},
}


@pytest.mark.parametrize("period", ["day", "week", "month"])
@pytest.mark.parametrize("chain", mostly_slow(CHAINS, ["a giant", "three", "one group"]))
def test_a_typo_does_not_move_other_stores(chain, period):
    def others(sales):
        forecast = taught(sales, period=period).forecast(
            {"day": 75, "week": 12, "month": 3}[period]
        )
        return forecast.filter(STORE != "A")["mean"].to_numpy()

    for day in EVE, date(2021, 11, 1):  # the second is the first of all
        start = START if day == EVE else day
        clean = sales_of(CHAINS[chain], date(day.year + 1, 11, 1), start=start)
        expected = others(clean)
        for factor in 0, 0.1, 3, 25, 1e5:
            assert others(mistyped(clean, day, factor)) == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("period", ["day", "week", "month"])
def test_nightly_pieces_give_the_orders_of_one_file(period):
    sales = mistyped(sales_of(CHAINS["three"], date(2022, 12, 1)), START, 25)
    pieces = sales.with_columns(piece=PERIOD.dt.truncate("1mo" if period == "month" else "1w"))
    fleet = taught(period=period)
    for piece in pieces.sort("period").partition_by("piece", include_key=False):
        fleet.update(piece)
        sheet = fleet.orders()
    assert_frame_equal(sheet, taught(sales, period=period).orders(), check_exact=True)


@pytest.mark.parametrize("typo", [1, 25])
@pytest.mark.parametrize("chain", ["two", "a giant", "three"])
def test_a_shared_peak_reaches_a_new_store(chain, typo):
    old = mistyped(sales_of(CHAINS[chain], EVE, peak=3), date(2021, 12, 24), typo)
    fleet = taught(pl.concat([old, sales_of({"new": 50}, EVE, start=date(2022, 10, 1))]))
    eve, next_day = fleet.forecast(2).filter(store="new", item="bun")["mean"]
    assert 1.8 < eve / next_day < 3.3


def plain_total(shares, period):
    """The median of the estimates from the like periods, and the plain mean."""
    now = shares[period]
    estimates = [sum(now.values()) / len(now)]
    for weeks in -1, -2, -3, -4, 1, 2:
        then = shares.get(period + 7 * weeks, {}) if weeks < 0 or len(estimates) < 3 else {}
        growth = {group: now[group] / then[group] for group in then if group in now}
        ranked = sorted(growth.values())
        if len(ranked) == 2:
            mean = min(ranked, key=lambda each: abs(np.log(each)))
        elif len(ranked) > 2:
            clipped = np.clip(list(growth.values()), ranked[1], ranked[-2])
            mean = np.average(clipped, weights=[then[group] for group in growth])
        else:
            continue
        estimates.append(mean * sum(then.values()) / len(then))
    return median_high(estimates) if len(estimates) >= 3 else None


def ragged(stores="ABCDE"):
    sales = sales_of({store: 9.3 * 2**at for at, store in enumerate(stores)}, date(2022, 6, 1))
    return sales.filter(pl.struct("period", "store").rank("dense").pow(2) % 11 != 3)


def test_the_totals_against_their_formula():
    sales, shares = ragged(), {}
    for day, store, sold in sales.group_by("period", "store").agg(pl.sum("sales")).rows():
        shares.setdefault((day - date(1970, 1, 1)).days, {})[store] = sold
    expected = {period: plain_total(shares, period) for period in shares}
    found = {
        period: sold / stores / 1000 for period, stores, sold in totals(taught(sales)).by_period
    }
    assert found == pytest.approx({at: each for at, each in expected.items() if each}, rel=1e-5)


def test_the_totals_do_not_depend_on_how_the_rows_came():
    sales = ragged("ABCX")
    whole, nights = taught(sales), sales.sort("period").partition_by("period")
    restated = [part for night in nights for part in (night.with_columns(sales=7.0), night)]
    assert same_totals(taught(*restated), whole)
    assert same_totals(taught(*sales.partition_by("store")[::-1]), whole)
    assert same_totals(pickle.loads(pickle.dumps(whole)), whole)
    assert same_totals(taught(*ragged().partition_by("item")), taught(ragged()))


def test_the_twins_share_a_group():
    assert len(set(groups_of(pl.Series(TWINS)))) == 1


@pytest.mark.parametrize("period", ["day", "week", "month"])
@pytest.mark.parametrize("stores", ["ABCX", "B", "AX"])
def test_a_rebuild_replaces_the_stores_shares(stores, period):
    clean = sales_of({"A": 40, "B": 90, "C": 20, "X": 30}, date(2023, 12, 1), peak=2)
    wrong = clean
    for store in stores:
        wrong = mistyped(mistyped(wrong, EVE, 25, store), date(2023, 11, 29), 9, store)
    fleet, right = taught(wrong, period=period), taught(clean, period=period)
    fleet.rebuild(clean.filter(rebuilt := STORE.is_in(list(stores))))
    assert same_totals(fleet, right)
    assert_frame_equal(*(each.orders(horizon=30).filter(rebuilt) for each in (fleet, right)))


def test_a_store_that_shares_its_group_replaces_its_recent_sales():
    clean = sales_of({"A": 40, "B": 90, "X": 30}, EVE)
    fleet = taught(mistyped(clean, EVE - timedelta(2), 25))
    fleet.rebuild(clean.filter(store="A"))
    assert same_totals(fleet, taught(clean))


def test_totals_without_groups_are_kept_and_can_be_restated():
    fleet = Fleet.load(FOLDER / "chain.db")
    before, ledger = pl.DataFrame(totals(fleet).shares), engine_of(fleet).ledger
    assert before["group"].n_unique() > 2 and before["period"].n_unique() > 300
    last = fleet.orders().select(PERIOD - timedelta(1), "store", "item", sales=0.0)
    fleet.update(last.with_columns(period=PERIOD.min()))
    after = pl.DataFrame(totals(fleet).shares)
    assert after.equals(before.filter(ledger.latest() > PERIOD))
