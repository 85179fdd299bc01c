"""Every caller and every fast path gives the order of the one policy."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnv import Fleet, Newsvendor, backtest
from streamnv.domain.settings import GAPS, MODELS
from streamnv.fleet import engine_of
from streamnv.storage import schema
from tests.shops import day, frame_of


def troubled_shop(seed, days=45):
    """Closures with and without rows, gaps, stock-outs, empty shelves and late starts."""
    rng = np.random.default_rng(seed)
    sales = rng.poisson([30, 0.6, 9, 14], (days, 4)) * np.array([1, 1, 0.37, 1])
    sold_out = rng.random(sales.shape) < rng.choice([0, 0.2])
    sales[rng.random(days) < rng.choice([0, 0.1])] = 0
    bare = rng.random(days) < rng.choice([0, 0.15])
    sales[bare], sold_out[bare] = 0, True
    sales[: rng.integers(days), 3] = np.nan
    sales[(rng.random(sales.shape) < 0.05) & ~bare[:, None]] = np.nan
    sales[rng.random(days) < rng.choice([0, 0.3])] = np.nan
    sales[rng.integers(7) : rng.integers(days) : 7] = np.nan
    return frame_of(sales, sold_out=sold_out)


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([2, 8.5]), st.sampled_from([None, 0, 4]))
def test_replay_gives_the_order_that_the_sheet_showed_before(model, gaps, seed, cost, pack):
    options, sales = {"model": model, "gaps": gaps, "pack": pack}, troubled_shop(seed)
    first, *nights = Fleet(10, cost, **options).replay(sales).partition_by("period")
    fleet = Fleet(10, cost, **options)
    fleet.update(sales.filter(period=first["period"][0]))
    for placed in nights:
        both = placed.join(fleet.orders(placed["period"][0]), on="item")
        assert both["order"].to_list() == both["order_right"].to_list()
        fleet.update(sales.filter(period=placed["period"][0]))


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_the_backtest_scores_the_orders_of_replay(model, seed):
    sales = troubled_shop(seed)
    scored = backtest(sales, 10, 4, start=day(5), baselines=(), model=model).orders
    both = scored.join(Fleet(10, 4, model=model).replay(sales), on=["period", "item"])
    assert both.height and both["order"].to_list() == both["order_right"].to_list()


@pytest.mark.parametrize("model", MODELS)
def test_a_wednesday_that_was_closed_in_the_first_week_gets_one_answer(model):
    sales = frame_of(np.where(np.arange(10) == 2, np.nan, 24))
    fleet = Fleet(10, 4, model=model)
    fleet.update(sales[:-1])
    assert fleet.orders(day(9))["order"][0] == fleet.replay(sales[-1])["order"][0] == 0


@pytest.mark.parametrize("partitioning", ["full", "semi-full"])
@given(st.integers(0, 10**6), st.floats(0.5, 9.5), st.sampled_from([1, 0.37]))
def test_the_fast_paths_of_one_series_give_the_order_of_its_decision(
    partitioning, seed, cost, unit
):
    values = np.random.default_rng(seed).negative_binomial(2, 0.2, 150) * unit
    single, decided = Newsvendor(10, cost, partitioning=partitioning), []
    for value in values:
        single.update(value)
        decided.append(single.decision().order)
        assert single.order() == decided[-1]
    assert Newsvendor(10, cost, partitioning=partitioning).update_many(values).tolist() == decided


@pytest.mark.parametrize("model", MODELS)
def test_forecasting_and_deciding_change_nothing(model):
    def learned():
        """Without the cursor, which only remembers where the last order lay."""
        series, stores = (columns := engine_of(fleet).state().columns).arrays(columns.all_stores)
        series["heads"][list(schema.DERIVED["series/heads"])[2:]] = 0
        return {name: array.tobytes() for name, array in (series | stores).items()}

    fleet = Fleet(10, 4, model=model)
    fleet.update(troubled_shop(1, days=70))
    fleet.stock()  # for which it learns all periods
    before = learned()
    orders = [fleet.orders(day(ahead))["order"].to_list() for ahead in (71, 100, 200, 71)]
    fleet.forecast(9, [0.5], cumulative=True)
    assert orders[0] == orders[3] and learned() == before


@pytest.mark.parametrize(("low", "least", "most"), [(990, 985, 1000), (900, 890, 1000), (0, 0, 1)])
def test_a_sale_far_below_a_steady_forecast_is_not_taken_for_no_demand(low, least, most):
    fleet = Fleet(10, 8.5)
    fleet.update(frame_of([1000] * 20 + [low] * 4))
    assert least <= fleet.orders()["order"][0] <= most


def test_a_late_item_does_not_change_what_its_store_learned_before_it():
    sales = np.tile([40.0, np.nan], (40, 1))
    sales[20:26, 0], sales[35:, 1] = 0, 5
    frame = frame_of(sales, sold_out=sales == 0)
    alone = Fleet(10, 4).replay(frame.filter(pl.col("period") < day(35)))
    assert Fleet(10, 4).replay(frame).head(35).equals(alone)
