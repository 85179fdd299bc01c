import sys

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet, Newsvendor
from streamnv.domain.settings import PARTITIONINGS
from streamnv.fleet import engine_of
from streamnv.fleet.distributions import views_of
from streamnv.messages import MissingExtraError
from streamnv.newsvendor.plots import series_figure
from tests.report.pages import daily


@pytest.fixture(autouse=True)
def pyplot(optional):
    optional("matplotlib").use("agg")
    module = optional("matplotlib.pyplot")
    yield module
    module.close("all")


def plot(sales, **options):
    vendor = Newsvendor(10, 4, **options)
    vendor.update_many(sales)
    return vendor.plot()


def line(axes, label):
    (found,) = (line for line in axes.lines if line.get_label().startswith(label))
    return found


def test_uniform_demand_is_drawn_as_its_closed_form():
    demand, profit = plot(np.linspace(0, 50, 20_001)[1:]).axes
    assert np.interp([10, 25, 40], *line(demand, "Estimated").get_data()) == pytest.approx(2, 0.02)
    across, up = demand.collections[0].get_paths()[0].vertices.T
    assert abs(np.trapezoid(up, across)) == pytest.approx(100, 0.01)
    assert line(demand, "Order").get_xdata()[0] == pytest.approx(30, 0.01)
    stocks, expected = line(profit, "Expected").get_data()
    sold = np.minimum(stocks, 50) - np.minimum(stocks, 50) ** 2 / 100
    assert expected == pytest.approx(10 * sold - 4 * stocks, abs=1)
    assert (line(profit, "Floor").get_ydata() <= 10 * sold - 4 * stocks + 1e-9).all()


def test_the_marks_are_the_figures_of_the_sheet_with_stock_on_hand():
    fleet = Fleet(10, 4, items=pl.DataFrame({"item": ["rye"], "on_hand": [3]}))
    fleet.update(daily("rye", np.random.default_rng(0).poisson(12, 80)).rename({"date": "period"}))
    row = fleet.orders().row(0, named=True)
    profit = series_figure(views_of(engine_of(fleet), [0])[0], row["order"]).axes[1]
    for label, column in ("Expected", "expected_profit"), ("Floor", "profit_floor"):
        drawn = line(profit, label)
        (mark,) = drawn.get_xydata()[drawn.get_markevery()]
        assert mark == pytest.approx([row["order"] + 3, row[column]])


def test_zero_demand_is_written_out():
    assert plot([0, 0, 0, 5, 6] * 10).axes[0].texts[0].get_text() == "Chance of no sale: 60%"


def test_one_outlier_does_not_set_the_axis():
    assert plot([*np.random.default_rng(0).poisson(20, 300), 90_000]).axes[0].get_xlim()[1] < 50


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("partitioning", PARTITIONINGS[:3])
@pytest.mark.parametrize("sales", [[], [0] * 9, [7] * 9, [1e-5, 3e-5], [1e12, 2e12]])
def test_the_order_is_in_view_whatever_the_sales(sales, partitioning):
    for axes in plot(sales, partitioning=partitioning).axes:
        low, high = axes.get_xlim()
        assert 0 <= low <= line(axes, "Order").get_xdata()[0] < high


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(MissingExtraError, match=r"pip install .*matplotlib"):
        plot([1, 2])
