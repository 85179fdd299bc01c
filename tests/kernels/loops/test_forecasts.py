"""`Fleet.forecast`, against the distributions that made the sales."""

import pickle

import numpy as np
import polars as pl
import pytest
from scipy import stats

from streamnv import Fleet, InputError
from streamnv.domain.settings import PARTITIONINGS
from tests.shops import WEEK, day, frame_of

RNG = np.random.default_rng(0)
STEADY = RNG.poisson(40, (700, 20))
WANDERING = 2000 + RNG.normal(0, 10, (700, 20)).cumsum(0) + RNG.normal(0, 10, (700, 20))


def fleet_of(sales, *prices, **options):
    fleet = Fleet(*prices, **options)
    fleet.update(frame_of(sales))
    return fleet


def by_period(fleet, *arguments, **options):
    return (
        fleet.forecast(*arguments, **options)
        .drop("store", "item")
        .group_by("period")
        .mean()
        .sort("period")
    )


@pytest.mark.parametrize("model", ["seasonal", "stationary"])
@pytest.mark.parametrize("cumulative", [False, True])
def test_independent_demand_gets_its_own_mean_and_quantiles(model, cumulative):
    found = by_period(fleet_of(STEADY, model=model), 14, [0.1, 0.9], cumulative=cumulative)
    true = stats.poisson(40 * (np.arange(1, 15) if cumulative else np.ones(14)))
    assert found["period"].to_list() == [day(700 + ahead) for ahead in range(14)]
    for name, expected in (("mean", true.mean()), ("q0.1", true.ppf(0.1)), ("q0.9", true.ppf(0.9))):
        assert (abs(found[name].to_numpy() - expected) < 0.3 * true.std()).all(), name


@pytest.mark.parametrize("model", ["seasonal", "stationary"])
@pytest.mark.parametrize("partitioning", PARTITIONINGS[1:])
def test_a_cautious_partitioning_does_not_lower_the_forecast(model, partitioning):
    fleet = fleet_of(STEADY, model=model, partitioning=partitioning)
    for cumulative, true in ((False, stats.poisson(40)), (True, stats.poisson(120))):
        found = by_period(fleet, 3, [0.1, 0.9], cumulative=cumulative).row(2)[1:]
        assert found[0] == pytest.approx(true.mean(), rel=0.02)
        # The adaptive partitionings smooth more widely, which widens the band.
        assert found[1:] == pytest.approx(true.ppf([0.1, 0.9]), abs=0.6 * true.std())


def test_a_wandering_level_widens_the_band_and_joins_the_periods():
    # The local level model with equal variances: the level's own error has the variance 0.618.
    ahead, fleet = np.arange(1, 15), fleet_of(WANDERING)
    single = 10 * np.sqrt(1.618 + ahead)
    summed = 10 * np.sqrt(0.618 * ahead**2 + np.cumsum(ahead**2) + ahead)
    for cumulative, deviation in ((False, single), (True, summed)):
        band = by_period(fleet, 14, [0.1, 0.9], cumulative=cumulative)
        found = ((band["q0.9"] - band["q0.1"]) / (2 * stats.norm.ppf(0.9))).to_numpy()
        assert found[[0, 6, 13]] == pytest.approx(deviation[[0, 6, 13]], rel=0.25)


def test_the_floor_of_a_later_period_allows_for_the_wider_band():
    fleet = fleet_of(WANDERING, 10, 4)
    near, far = (fleet.orders(day(number)) for number in (700, 728))
    assert (
        far["profit_floor"].sum() / far["order"].sum()
        < 0.995 * near["profit_floor"].sum() / near["order"].sum()
    )


def test_a_quantile_is_the_order_of_that_cost_ratio():
    fleet = fleet_of(STEADY * WEEK[np.arange(700) % 7, None] // 1, 10, 3)
    assert fleet.forecast(9, [0.7])["q0.7"].to_list() == fleet.orders(horizon=9)["order"].to_list()


def test_closed_days_have_no_demand_and_features_apply_on_their_day():
    promo = np.random.default_rng(1).random(207) < 0.2
    promo[200:] = np.arange(7) == 5
    sales = np.where(np.arange(207) % 7 == 6, np.nan, STEADY[:207, 0] * (1 + promo))
    fleet = Fleet(features=["promo"])
    frame = frame_of(sales, promo=promo)
    fleet.update(frame.with_columns(sales=pl.when(pl.col("period") < day(200)).then("sales")))
    assert fleet.forecast(7)["mean"].to_list() == pytest.approx(
        [40, 40, 0, 40, 40, 80, 40], rel=0.15
    )


def test_it_needs_no_prices_and_changes_nothing():
    fleet = fleet_of(STEADY[:30])
    before = pickle.dumps(fleet)
    assert fleet.forecast(2, [0.025]).columns == ["period", "store", "item", "mean", "q0.025"]
    assert pickle.dumps(fleet) == before and Fleet().forecast(3, [0.5]).is_empty()
    with pytest.raises(InputError, match="give a price"):
        fleet.orders()


@pytest.mark.parametrize(
    "arguments", [(0,), (367,), (1.5,), (1, [0]), (1, [90]), (1, [0.5, 0.5]), (1, "x")]
)
def test_bad_arguments(arguments):
    with pytest.raises(InputError, match=r"horizon|quantile"):
        fleet_of(STEADY[:3]).forecast(*arguments)
