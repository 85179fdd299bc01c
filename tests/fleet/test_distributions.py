"""`Fleet.distribution`, against one series, its twin, the sheet and the forecast."""

import dataclasses
import pickle
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from scipy import stats

from streamnv import Fleet, InputError, Newsvendor
from streamnv.domain.settings import MODELS, PARTITIONINGS
from streamnv.engine.orders import requests
from streamnv.kernels.distribution.grid import CELLS
from tests.newsvendor.test_twin import check_curve, check_estimators, check_regions
from tests.shops import WEEK, day, frame_of, ragged_chain
from tests.twins.distribution import Twin

ITEM = "item 00"
DEMAND = np.random.default_rng(0).poisson(30, 200)
SHELF = np.random.default_rng(1).integers(28, 40, 200)
WEEKLY = np.random.default_rng(2).poisson(30 * WEEK[np.arange(200) % 7])


def distribution(fleet, item=ITEM, **options):
    return fleet.distribution(item, **options)


def learned(frame, price=10, cost=4, **options):
    fleet = Fleet(price, cost, **options)
    fleet.update(frame if isinstance(frame, pl.DataFrame) else frame_of(frame))
    return fleet


def listing(**cells):
    return pl.DataFrame({"item": ITEM} | cells)


def assert_is_row(found, row):
    for name in ("store", "item", "period", "order", "note"):
        assert getattr(found, name) == row[name]
    if found.stock is not None:
        figures = np.ravel(found.profit_curve([found.stock]))
        assert figures == pytest.approx([row["expected_profit"], row["profit_floor"]])


@pytest.mark.parametrize("partitioning", PARTITIONINGS)
@pytest.mark.parametrize("is_censored", [False, True])
def test_a_stationary_fleet_equals_one_series_and_its_twin(partitioning, is_censored):
    sales = np.minimum(DEMAND, SHELF) if is_censored else DEMAND
    sold_out, options = (sales == SHELF) & is_censored, {"partitioning": partitioning}
    frame = frame_of(sales, sold_out=sold_out)
    found = distribution(learned(frame, model="stationary", infer_stockouts=False, **options))
    vendor = Newsvendor(10, 4, **options)
    vendor.update_many(sales, sold_out)
    np.testing.assert_equal(vars(found.estimates()), vars(vendor.estimates()))
    np.testing.assert_equal(found.profit_curve(range(60)), vendor.profit_curve(range(60)))
    assert (found.partitions(), found.order) == (vendor.partitions(), vendor.order())
    assert (found.step, found.half_width) == (vendor.step, vendor.half_width)
    assert (found.periods, found.stockouts, found.prior_counts) == (200, sold_out.sum(), 0)

    grid = {"step": Fraction(found.step), "half_width": Fraction(found.half_width)}
    options |= {"price": 10, "cost": 4, "top": CELLS * grid["step"]}
    twin = Twin(sales.tolist(), sold_out.tolist(), **grid, **options)
    if is_censored:  # the twin's estimators are then Kaplan-Meier's
        densities = [float(twin.estimate(0, z)) for z in twin.nodes]
        assert found.kaplan_meier().density == pytest.approx(densities, abs=1e-6)
    else:
        check_estimators(found, twin)
    if not is_censored or partitioning in PARTITIONINGS[:3]:
        check_curve(found, twin, 1e-5)
    if partitioning in PARTITIONINGS[:3]:
        with pytest.raises(InputError, match=f"{partitioning} partitioning tests no region"):
            found.trusted_regions()
    elif not is_censored:
        check_regions(found, twin)


def test_kaplan_meier_is_the_product_limit_estimate():
    sales, sold_out = np.minimum(DEMAND, SHELF), DEMAND >= SHELF
    found = distribution(learned(frame_of(sales, sold_out=sold_out), model="stationary"))
    # Selling out at d says that demand is above d - 1.
    true = stats.ecdf(stats.CensoredData.right_censored(sales - sold_out, sold_out)).cdf
    corrected, units = found.kaplan_meier(), np.arange(sales.max())
    assert corrected.cdf[units] == pytest.approx(true.evaluate(units), abs=1e-6)
    assert found.estimates().cdf[units] == pytest.approx([np.mean(sales <= at) for at in units])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("partitioning", ["full", "monotone", "adaptive-point"])
@pytest.mark.parametrize("period", [None, day(76)])
def test_it_is_the_first_row_of_the_sheet_and_tops_the_profit_curve(model, partitioning, period):
    fleet = learned(ragged_chain().drop("promo"), model=model, partitioning=partitioning)
    on_curve = 0
    for row in fleet.orders(period).iter_rows(named=True):
        found = distribution(fleet, row["item"], store=row["store"], period=period)
        assert_is_row(found, row)
        if found.set_by == "curve":
            stocks = np.arange(0, 90, 0.05 if row["item"] == "item 03" else 1)
            assert found.profit_curve(stocks)[0].max() <= row["expected_profit"] + 1e-6
            on_curve += 1
    assert on_curve >= 6


def test_seasonal_quantiles_are_those_of_the_forecast():
    fleet, levels = learned(WEEKLY), [0.1, 0.5, 0.9]
    for period, _, _, _, *quantiles in fleet.forecast(7, levels).rows():
        found = distribution(fleet, period=period)
        estimates, parts = found.estimates(), found.partitions()
        assert (found.periods, found.prior_counts) == (200, 16)
        for level, quantile in zip(levels, quantiles, strict=True):
            # A partition keeps its own mass, so the curve's quantile lies in that of F's.
            place = estimates.z[np.searchsorted(estimates.cdf, level - 1e-9)]
            part = next(part for part in parts if part.upper >= place - 1e-9)
            assert part.lower <= quantile <= np.ceil(part.upper)
            fleet.set_prices(1, 1 - level)
            profits = distribution(fleet, period=period).profit_curve
            assert profits(range(120))[0].argmax() == quantile


@pytest.mark.parametrize(
    ("set_by", "options"),
    [
        ("curve", {"items": listing(on_hand=7), "pack": 6}),
        ("curve", {"calendar": listing(date=day(200), reserved=12)}),
        ("curve", {"lead_time": 2}),
        ("paths", {"shelf_life": 5, "lead_time": 2, "order_every": 3}),
        ("limits", {"items": listing(max_stock=9)}),
        ("limits", {"items": listing(discontinued=True)}),
        ("limits", {"service_level": 0.999}),
        ("limits", {"min_order": 500}),
    ],
)
def test_it_says_what_set_the_order(set_by, options):
    fleet = learned(WEEKLY, **options)
    found = distribution(fleet)
    assert_is_row(found, fleet.orders().row(0, named=True))
    assert (found.set_by, found.stock is None) == (set_by, set_by == "paths")
    if set_by == "curve":
        orders = np.arange(0, 120, options.get("pack", 1))
        profits = found.profit_curve(orders + found.stock - found.order)[0]
        assert orders[profits.argmax()] == found.order


def test_a_pinned_order_and_a_numbered_one():
    fleet = learned(WEEKLY)
    advice = distribution(fleet).order
    fleet.place(listing(period=day(200), store="A", order=5, reference="PO 1"))
    assert (distribution(fleet).order, distribution(fleet).stock) == (advice - 5, advice)
    fleet.place(listing(period=day(200), store="A", order=3), pin=True)
    assert (distribution(fleet).order, distribution(fleet).set_by) == (3, "pin")


def test_sales_that_always_ran_out_are_probed():
    found = distribution(learned(frame_of([8] * 40, sold_out=[True] * 40), model="stationary"))
    assert found.set_by == "probing" and found.order > 8


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["item 01", "never listed"])
def test_a_first_guess_is_a_triangle(model, name):
    items = pl.DataFrame({"item": [ITEM, name], "usual_sales": [None, 50]})
    fleet = learned(np.c_[WEEKLY[:3], [0] * 3], model=model, items=items)
    found = distribution(fleet, name)
    assert_is_row(found, fleet.orders().row(-1, named=True))
    rising, falling = found.partitions()
    assert (found.set_by, found.periods, rising.intercept) == ("guess", 0, 0)
    assert (rising.shape, falling.shape) == ("non-decreasing convex", "non-increasing convex")
    triangle = stats.triang(0.5, rising.lower, falling.upper - rising.lower)
    assert found.order == np.ceil(triangle.ppf(1 - 0.4 / found.open_chance))
    assert name == "item 01" or triangle.mean() == pytest.approx(49.5)


@pytest.mark.parametrize("model", MODELS)
def test_a_closed_day_and_an_item_without_sales(model):
    sales = np.c_[DEMAND, np.zeros(200)]
    sales[6::7] = np.nan
    fleet = learned(sales, model=model)
    closed, unsold = distribution(fleet, period=day(202)), distribution(fleet, "item 01")
    assert (closed.order, closed.open_chance) == (0, 0) and "closed" in closed.note
    assert sum(part.mass for part in closed.partitions()) == pytest.approx(1, abs=0.01)
    assert (unsold.order, unsold.partitions()) == (0, [])
    assert closed.profit_curve([5])[0] == unsold.profit_curve([5])[0] == -4 * 5


def test_only_the_order_and_the_profit_need_prices():
    found = distribution(learned(DEMAND, None, None, model="stationary"))
    assert (found.order, found.set_by, found.stock) == (None, None, None)
    assert found.estimates().cdf[30] == np.mean(DEMAND <= 30)
    assert repr(found) == "<Distribution of 'item 00' in 'A' for 2024-07-19: no order>"
    with pytest.raises(InputError, match="give it a price"):
        found.profit_curve([1])


def test_names():
    fleet = learned(pl.concat([frame_of(np.ones((9, 2))), frame_of(np.ones(9), store="7")]))
    assert (distribution(fleet, "item 01").store, distribution(fleet, store=7).store) == ("A", "7")
    fleet.rename(ITEM, "rye", store="A")
    assert [distribution(fleet, store=store).item for store in "A7"] == ["rye", ITEM]
    for arguments, message in [
        ({}, "is in the stores '7', 'A'. Name one with store="),
        ({"item": "ryes"}, "no item 'ryes'. Nearest: 'rye'"),
        ({"item": "rye", "store": "7"}, "no item 'rye' in '7'"),
        ({"store": "AA"}, "no store 'AA'. Nearest: 'A'"),
        ({"item": None}, "item must be a name"),
        ({"item": "rye", "period": day(3)}, "the sales run up to 2024-01-09"),
    ]:
        with pytest.raises(InputError, match=message):
            distribution(fleet, **arguments)
    with pytest.raises(InputError, match="It has none"):
        distribution(Fleet())


def test_a_name_that_the_till_has_changed():
    fleet = Fleet(10, 4)
    for days, name in (range(20), "Rye"), (range(20, 30), "Rye loaf"):
        dates = [day(number) for number in days]
        fleet.update_from(pl.DataFrame({"date": dates, "sku": "R1", "item": name, "quantity": 5}))
    assert {distribution(fleet, name).item for name in ("Rye", "R1", "Rye loaf")} == {"Rye loaf"}


def test_a_store_that_is_a_day_behind_has_its_own_period():
    fleet = Fleet(10, 4)
    fleet.update_from(pl.concat([frame_of(WEEKLY), frame_of(WEEKLY[:-1], store="B")]))
    rows = fleet.orders().rows(named=True)
    assert [row["period"] for row in rows] == [day(200), day(199)]
    for row in rows:
        assert_is_row(distribution(fleet, store=row["store"]), row)
    with pytest.raises(InputError, match="the sales run up to"):
        distribution(fleet, store="A", period=day(199))


def test_it_decides_one_store_changes_nothing_and_stays_as_it_is(monkeypatch):
    fleet, sizes, decide = learned(ragged_chain().drop("promo")), [], requests.decide

    def counting(*arguments, **options):
        sizes.append(len((decided := decide(*arguments, **options)).scaling))
        return decided

    monkeypatch.setattr(requests, "decide", counting)
    before, found = pickle.dumps(fleet), distribution(fleet, "item 02", store="B")
    assert sizes == [4] and pickle.dumps(fleet) == before
    partitions, estimates = found.partitions(), vars(found.estimates())
    found.kaplan_meier(), found.estimates().cdf.fill(0)
    fleet.update(listing(item="item 02", period=day(70), store="B", sales=99))
    fleet.orders()
    for same in found, pickle.loads(pickle.dumps(found)):
        assert same.partitions() == partitions
        np.testing.assert_equal(vars(same.estimates()), estimates)
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.order = 1


@pytest.fixture
def plot(optional):
    optional("matplotlib").use("agg")
    yield lambda found: found.plot()
    optional("matplotlib.pyplot").close("all")


def drawn(axes, label):
    (found,) = (each for each in axes.get_children() if str(each.get_label()).startswith(label))
    return found


def test_the_plot_of_the_worked_example(plot):
    sales = [3, 4, 4, 5, 5, 5, 6, 6, 7, 9]  # its estimators are in tests/newsvendor/test_twin.py
    found = distribution(learned(sales, pack=0, model="stationary"))
    cdf, density, profit = plot(found).axes
    units, shares = cdf.lines[0].get_data()
    assert shares == pytest.approx([np.mean(np.less_equal(sales, at)) for at in units])
    assert drawn(density, "B").get_xydata().tolist() == [[8, 1 / 20]]
    assert drawn(density, "C").get_xydata().tolist() == [[6, 3 / 20]]
    ends = {segment[0, 0] for segment in drawn(density, "Partition ends").get_segments()}
    assert ends == {end for part in found.partitions() for end in (part.lower, part.upper)}
    across, up = drawn(density, "Protection curve").get_paths()[0].vertices.T
    assert abs(np.trapezoid(up, across)) == pytest.approx(1)
    (order, _), curve = drawn(cdf, "Order").get_xdata(), drawn(cdf, "F of the protection")
    assert np.interp(order, *curve.get_data()) == pytest.approx(0.6, abs=1e-3)
    stocks, expected = drawn(profit, "Expected").get_data()
    assert stocks[expected.argmax()] == order == found.order


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("sales", "options", "caption"),
    [
        (frame_of(np.minimum(DEMAND, SHELF), sold_out=DEMAND >= SHELF), {}, "taken as sold out"),
        (WEEKLY // 35, {}, "rounded up to whole units"),
        ([0] * 9, {}, "from 0 periods"),
        ([0] * 9, {"model": "stationary"}, "from 9 periods"),
        ([0] * 3, {"items": listing(usual_sales=50)}, "a triangle"),
        (WEEKLY, {"shelf_life": 9, "order_every": 7}, "comes from paths"),
        (WEEKLY, {"price": None, "cost": None}, "no price"),
        (WEEKLY, {"calendar": pl.DataFrame({"date": day(200), "closed": True})}, "chance of 0%"),
        (frame_of(WEEKLY, store="$5 or $^"), {}, "in '$5 or $^'"),
    ],
)
def test_odd_series_are_drawn_and_explained(plot, sales, options, caption):
    found = distribution(
        learned(sales, **options), period=day(200) if "calendar" in options else None
    )
    figure = plot(found)
    figure.draw_without_rendering()
    low, high = figure.axes[0].get_xlim()
    assert caption in figure.get_suptitle().replace("\n", " ")
    assert len(figure.axes) == 2 if found.stock is None else low <= found.stock < high
