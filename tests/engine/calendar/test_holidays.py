"""A country's holidays, and a calendar of features and closures, on synthetic sales."""

import pickle
from datetime import date, timedelta

import holidays
import numpy as np
import polars as pl
import pytest

from streamnv import Fleet, InputError, backtest, read_calendar
from tests.shops import MONDAY, day, frame_of


def days_until(end):
    return [day(number) for number in range((end - MONDAY).days)]


def chain(end, factor, stores=1, level=30):
    rng, means = np.random.default_rng(0), [level * factor(today) for today in days_until(end)]
    return pl.concat(frame_of(rng.poisson(means), f"S{store:02}") for store in range(stores))


def taught(sales, **options):
    fleet = Fleet(3, 1, **options)
    fleet.update(sales)
    return fleet


def means(fleet, horizon=1, **which):
    forecast = fleet.forecast(horizon)
    forecast = forecast.filter(**which) if which else forecast
    return forecast.group_by("period").agg(pl.mean("mean")).sort("period")["mean"].to_list()


def test_a_new_store_expects_of_a_holiday_and_its_eve_what_the_chain_has_seen():
    japan = holidays.country_holidays("JP")

    def factor(today):
        return 0.5 if today in japan else 1.6 if today + timedelta(1) in japan else 1

    sales = chain(date(2024, 10, 13), factor, stores=12)  # the 14th is Sports Day
    sales = sales.filter((pl.col("store") != "S00") | (pl.col("period") > date(2024, 9, 23)))
    eve, holiday, ordinary = means(taught(sales, country="JP"), 3, store="S00")
    assert eve > 1.2 * ordinary > 1.2 * holiday / 0.8
    assert means(taught(sales, country="JP"), 2, store="S01") == pytest.approx([48, 15], rel=0.2)
    assert means(taught(sales), 2) == pytest.approx([30, 30], rel=0.1)


def test_a_holiday_that_moves_is_known_by_its_name():
    new_year = {date(2024, 2, 10), date(2025, 1, 29), date(2026, 2, 17)}
    sales = chain(date(2026, 2, 16), lambda today: 3 if today + timedelta(1) in new_year else 1, 3)
    assert means(taught(sales, country="CN"))[0] == pytest.approx(90, rel=0.25)
    assert means(taught(sales))[0] == pytest.approx(30, rel=0.15)


def test_a_store_that_closes_on_holidays_gets_no_order_for_the_next():
    bavaria = holidays.country_holidays("DE", "BY")
    sales = chain(date(2024, 11, 1), lambda today: today not in bavaria, level=60)
    assert taught(sales, country="de-by").orders()["order"][0] <= 1
    assert taught(sales, country="DE-HH").orders()["order"][0] > 55  # no holiday there


@pytest.mark.parametrize("country", ["XX", "DE-XX", "Germany", "", 49])
def test_an_unknown_country_is_refused(country):
    with pytest.raises(InputError, match="ISO 3166"):
        Fleet(country=country)


def test_a_fleet_can_be_given_a_country_and_features_later():
    fleet = taught(chain(date(2024, 7, 20), lambda _: 1))
    before = means(fleet)
    fleet.set_calendar(pl.DataFrame({"date": [date(2024, 9, 1)], "fair": 1}), country="FR")
    fleet = pickle.loads(pickle.dumps(fleet))
    assert means(fleet) == pytest.approx(before, rel=0.02)
    with pytest.raises(InputError, match="holidays of FR"):
        fleet.set_calendar(country="DE")
    assert (fleet.settings.country, fleet.settings.all_features) == ("FR", ("fair",))


@pytest.mark.parametrize("keys", [[], ["store"], ["item"], ["store", "item"]])
@pytest.mark.parametrize("period", ["day", "hour"])
def test_a_calendar_gives_what_a_column_of_the_sales_would(keys, period):
    rng = np.random.default_rng(0)
    sales = pl.concat(frame_of(np.ones((61, 2)), store) for store in "AB")
    calendar = sales.select("period", *keys).unique(maintain_order=True)
    calendar = calendar.with_columns(fair=1.0 * (rng.random(calendar.height) < 0.3))
    sales = sales.join(calendar, on=["period", *keys])
    sales = sales.with_columns(sales=1.0 * rng.poisson(20 + 30 * sales["fair"].to_numpy()))
    if period == "hour":
        sales = sales.with_columns(pl.col("period").cast(pl.Datetime) + timedelta(hours=9))
    by_column = Fleet(3, 1, period=period, features=["fair"]).replay(sales)
    planned = Fleet(3, 1, period=period, calendar=calendar.filter(fair=1))
    assert planned.replay(sales.drop("fair")).equals(by_column)


def test_a_calendar_fills_the_blanks_of_a_feature_of_the_sales():
    promo = np.arange(60) % 5 == 0
    sales = frame_of(np.random.default_rng(0).poisson(20 + 40 * promo), promo=promo)
    coming = pl.DataFrame({"date": [day(60)], "promo": True})
    fleet = taught(sales, features=["promo"], calendar=coming)
    assert means(fleet, 2) == pytest.approx([60, 20], rel=0.2)


def test_figures_for_most_dates_are_unknown_on_the_others(caplog):
    heat = np.random.default_rng(0).uniform(20, 30, 60)
    calendar = pl.DataFrame({"date": days_until(day(60)), "heat": heat})
    assert means(taught(frame_of(4 * heat), calendar=calendar))[0] == pytest.approx(100, rel=0.1)
    assert "No coming value of 'heat'" in caplog.text


def closed(first, last, **columns):
    return pl.DataFrame(
        {"date": [day(n) for n in range(first, last + 1)], "closed": True} | columns
    )


@pytest.mark.parametrize("model", ["seasonal", "stationary"])
def test_a_planned_closure_gets_no_order(model):
    sales = pl.concat(frame_of(np.full(30, 20), store) for store in "AB")
    fleet = taught(sales, model=model, calendar=closed(30, 50, store="B"))
    assert fleet.orders().select("period", "order").rows() == [(day(30), 20), (day(51), 20)]
    assert fleet.orders(day(40)).select("order", "note").rows() == [
        (20, ""),
        (0, "the calendar has the store closed then"),
    ]
    assert means(fleet, 22, store="B")[-2:] == pytest.approx([0, 20], abs=0.7)


def test_stock_that_keeps_is_not_bought_for_a_planned_closure():
    options = {"shelf_life": 30, "order_every": 7}
    usual, shorter = (
        taught(frame_of(np.full(30, 20)), calendar=calendar, **options).orders()["order"][0]
        for calendar in (None, closed(32, 34))
    )
    assert usual - shorter == pytest.approx(3 * 20, abs=3)


def test_the_zeros_of_a_planned_closure_teach_nothing():
    sales = np.random.default_rng(0).poisson(3, (50, 1)).astype(float)
    zeros, gap = sales.copy(), sales.copy()
    zeros[30:45], gap[30:45] = 0, np.nan
    assert means(taught(frame_of(zeros), calendar=closed(30, 44))) == means(taught(frame_of(gap)))


def test_a_backtest_in_a_shop_keeps_to_planned_closures():
    sales = np.full((90, 1), 20.0)
    sales[50:70] = 0
    options = {"shelf_life": 3, "lead_time": 1, "baselines": ()}
    planned, surprised = (
        backtest(frame_of(sales), 3, 1, calendar=calendar, **options).summary["profit"][0]
        for calendar in (closed(50, 69), None)
    )
    assert planned > surprised


def test_a_week_is_closed_only_if_all_its_days_are(caplog):
    fleet = taught(frame_of(np.full(28, 10)), period="week", calendar=closed(28, 37))
    assert means(fleet, 2) == pytest.approx([0, 70], abs=5)
    assert "only if all its days" in caplog.text


def test_a_new_calendar_takes_back_a_coming_closure():
    fleet = taught(frame_of(np.full(30, 20)), calendar=closed(30, 30))
    fleet.set_calendar(closed(60, 60))
    assert fleet.orders()["period"][0] == day(30)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"when": [MONDAY], "closed": 1}, "named date"),
        ({"date": [MONDAY]}, "named closed"),
        ({"date": ["soon"], "closed": 1}, "not a date"),
        ({"date": [MONDAY], "closed": 2}, "true or false"),
        ({"date": [MONDAY], "closed": 1, "item": "rye"}, "a store or a supplier"),
        ({"date": [MONDAY], "name": "Fair"}, "must hold numbers"),
        ({"date": [MONDAY], "heat": np.inf}, "finite"),
        ({"date": [MONDAY, MONDAY], "heat": [1, 2]}, "two values"),
    ],
)
def test_a_bad_calendar_is_refused_and_changes_nothing(columns, message):
    fleet = taught(frame_of(np.full(30, 20)))
    before = pickle.dumps(fleet)
    with pytest.raises(InputError, match=message):
        fleet.set_calendar(pl.DataFrame(columns), country="FR")
    assert pickle.dumps(fleet) == before


def test_names_that_the_sales_lack_are_pointed_out(caplog):
    taught(frame_of(np.full(30, 20)), calendar=closed(40, 40, store="Nord")).orders()
    assert "The calendar names 'Nord'" in caplog.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Datum;Filiale;Geschlossen\n24.12.2024;Süd;ja\n", {"store": "Süd", "closed": True}),
        ("date,name\n2024-12-24,Christmas Eve\n", {"listed": 1}),
        ("date,holiday\n2024-12-24,Christmas Eve\n", {"listed": 1}),
        ("date,holiday,remark\n2024-12-24,yes,busy\n", {"holiday": 1}),
        ("date,open\n2024-12-24,no\n", {"closed": True}),
        ("date,closed\n2024-12-24,closed\n", {"closed": True}),
        ("day\titem\tdiscount\n24 Dec 2024\trye\t0.2\n", {"item": "rye", "discount": 0.2}),
    ],
)
def test_a_calendar_file(tmp_path, text, expected):
    (path := tmp_path / "calendar.csv").write_bytes(text.encode("cp1252"))
    assert read_calendar(path).to_dicts() == [{"date": date(2024, 12, 24)} | expected]


def test_a_bad_cell_of_a_calendar_file_is_named(tmp_path):
    path = tmp_path / "calendar.csv"
    path.write_text("date,heat\n2024-12-24,3\n2024-12-25,4\n2024-12-26,warm\n")
    with pytest.raises(InputError, match="line 4: 'warm'"):
        read_calendar(path)
