"""Adding up, zeros, features and files that overlap."""

from collections import Counter
from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnv import read_sales
from streamnv.domain.periods import Period
from streamnv.readers.options import ReadOptions
from streamnv.readers.pipeline import read_totals
from streamnv.readers.totals import tidy
from tests.readers.conftest import less_cancellations

STARTS = {
    "day": lambda day: day,
    "week": lambda day: day - timedelta(days=day.weekday()),
    "month": lambda day: day.replace(day=1),
}
LINES = st.lists(
    st.tuples(
        st.dates(date(2023, 12, 20), date(2024, 3, 5)),
        st.sampled_from(["10", "9", "Ö"]),
        st.sampled_from(["007", "7", "a,b"]),
        st.integers(-6, 12).map(lambda quarters: quarters / 4),
        st.booleans(),
    ),
    min_size=1,
    max_size=25,
)


def naive_tidy(lines, period, gaps):
    start = STARTS[period]
    sums = Counter()
    for day, store, item, sales, _ in lines:
        sums[start(day), store, item] += sales
    sums = Counter(less_cancellations(sums, lambda day: start(day - timedelta(days=1))))
    marked = {(start(day), store, item) for day, store, item, _, mark in lines if mark}
    rows = []
    for store, item in {key[1:] for key in sums}:
        traded = {key[0] for key in sums if key[1] == store}
        if gaps == "zero":
            span = (max(traded) - min(traded)).days
            traded = {start(min(traded) + timedelta(days=n)) for n in range(span + 1)}
        first = min(key[0] for key in sums if key[1:] == (store, item))
        keys = [(day, store, item) for day in traded if day >= first]
        rows += [(*key, max(sums[key], 0), key in marked) for key in keys]
    return sorted(rows)


@pytest.mark.parametrize("examples", [10, pytest.param(60, marks=pytest.mark.slow)])
def test_against_a_naive_twin_and_read_back(tmp_path, examples):
    path = tmp_path / "lines.csv"

    @settings(max_examples=examples)
    @given(LINES, st.sampled_from(list(STARTS)), st.sampled_from(["closed", "zero"]))
    def check(lines, period, gaps):
        pl.DataFrame(lines, ["date", "store", "item", "qty", "sold out"], orient="row").write_csv(
            path
        )
        frame = read_sales(path, period=period, gaps=gaps)
        assert frame.rows() == naive_tidy(lines, period, gaps)
        totals = read_totals([path], ReadOptions(period=period)).totals
        assert tidy.tidy(totals, Period(period), gaps).equals(frame)
        frame.write_csv(path)
        assert read_sales(path, period=period, gaps=gaps).equals(frame)

    check()


def test_totals_are_signed_days_without_zeros(file):
    path = file("date,item,qty\n2024-03-01,a,2\n2024-03-02,b,1\n2024-03-02,b,-3\n")
    reading = read_totals([path], ReadOptions(period="month"))
    assert reading.totals.rows() == [
        (date(2024, 3, 1), "", "a", 2.0, False),
        (date(2024, 3, 2), "", "b", -2.0, False),
    ]
    assert reading.totals.dtypes == [pl.Date, pl.String, pl.String, pl.Float64, pl.Boolean]
    assert not reading.has_sold_out


def test_fractions_add_up_exactly(read):
    assert read("date,item,qty\n2024-03-01,a,0.1\n2024-03-01,a,0.2\n")[0][3] == 0.3


def test_keys_past_32_bits(file):
    names = [f"{number:05}" for number in range(50_000)]
    text = "date,store,item,qty\n" + "".join(f"2024-03-01,{name},{name},1\n" for name in names)
    frame = read_sales(file(text + "2024-03-02,49999,a,2\n"))
    assert frame["store"].to_list() == [*names, "49999", "49999"]
    assert frame["item"].to_list() == [*names, "49999", "a"]


def test_limits_on_series_and_zeros(refusal, monkeypatch):
    text = "date,item,qty\n2024-03-01,a,1\n2024-03-01,b,1\n2024-03-09,c,1\n"
    monkeypatch.setattr(tidy, "MAX_TIDY_ROWS", 10)
    assert "19 rows" in refusal(text, gaps="zero")
    monkeypatch.setattr(tidy, "MAX_SERIES", 2)
    assert "3 pairs of store and item" in refusal(text)


FEATURES = """\
date,item,qty,Promo,day
2024-03-01,a,1,yes,10
2024-03-01,a,2,no,
2024-03-02,a,3,,NA
2024-03-03,a,,true,7.5
"""


def test_features_are_means_and_may_come_ahead(read):
    assert read(FEATURES, features=["promo", "day"]) == [
        ("2024-03-01", "", "a", 3, 0.5, 10),
        ("2024-03-02", "", "a", 3, None, None),
        ("2024-03-03", "", "a", None, 1, 7.5),
    ]


def test_each_store_has_its_own_coming_periods(read):
    rows = "2024-03-01,A,a,1,0\n2024-03-02,A,a,2,0\n2024-03-01,B,a,3,0\n2024-03-02,B,a,,1\n"
    assert read("date,store,item,qty,promo\n" + rows, features=["promo"])[-2:] == [
        ("2024-03-02", "A", "a", 2, 0),
        ("2024-03-02", "B", "a", None, 1),
    ]


def test_an_empty_quantity_is_otherwise_a_bad_cell(refusal):
    assert "line 5" in refusal(FEATURES)
    assert "line 5" in refusal(FEATURES + "2024-03-03,b,1,no,1\n", features=["promo"])


def test_coming_features_from_their_own_file_give_way_to_sales(read):
    plan = "date,item,qty,rain\n2024-03-01,a,,9\n2024-03-02,a,,8\n"
    sales = "date,item,qty,rain\n2024-03-01,a,4,1\n"
    expected = [("2024-03-01", "", "a", 4, 1), ("2024-03-02", "", "a", None, 8)]
    assert read(sales, plan, features=["rain"]) == expected
    assert read(plan, sales, features=["rain"]) == expected


def test_features_of_a_wide_sheet(read):
    assert read("date,bun,rain\n2024-03-01,4,1\n2024-03-02,,8\n", features=["rain"]) == [
        ("2024-03-01", "", "bun", 4, 1),
        ("2024-03-02", "", "bun", None, 8),
    ]


def daily(*rows):
    return "date,store,item,qty\n" + "".join(f"2024-03-{row}\n" for row in rows)


def timed(*rows):
    return "date,time,item,qty\n" + "".join(f"2024-03-01,{row}\n" for row in rows)


@pytest.mark.parametrize("text", [daily("01,s,a,1", "01,s,a,1"), timed("09:00,a,1", "09:00,a,1")])
def test_equal_rows_both_count_but_a_file_counts_once(read, caplog, text):
    assert read(text)[0][3] == 2
    assert read(text, text, text) == read(text)
    assert "overlap on 1 store-day" in caplog.text


def test_a_later_file_restates_a_store_day(read):
    earlier = daily("01,s,a,1", "02,s,a,2", "02,s,b,9", "02,t,a,5")
    assert read(earlier, daily("02,s,a,3")) == [
        ("2024-03-01", "s", "a", 1),
        ("2024-03-02", "s", "a", 3),
        ("2024-03-02", "t", "a", 5),
    ]


def test_files_that_split_a_day_add_up(read, caplog):
    assert [row[3] for row in read(daily("01,s,a,1"), daily("01,s,b,2"))] == [1, 2]
    assert read(timed("13:00,a,4"), timed("09:00,a,1", "11:00,a,2"))[0][3] == 7
    assert "overlap" not in caplog.text


def test_hours_that_overlap_count_once(read):
    assert read(timed("09:00,a,1", "12:00,a,2"), timed("12:00,a,2", "15:00,a,4"))[0][3] == 7


def test_a_daily_total_restates_timed_lines(read):
    assert read(timed("09:00,a,1"), "date,item,qty\n2024-03-01,a,6\n")[0][3] == 6


def test_ids_settle_what_repeats(read, caplog):
    first = "date,item,qty,line\n2024-03-01,a,1,x\n2024-03-01,a,1,x\n2024-03-01,a,2,y\n"
    second = "date,item,qty,line\n2024-03-01,a,4,y\n2024-03-01,a,8,z\n"
    assert read(first)[0][3] == 4
    assert read(first, id="line")[0][3] == 3
    assert read(first, second, id="line")[0][3] == 13
    assert "2 rows whose id" in caplog.text


def test_rows_without_an_id_each_count(read):
    text = "date,item,qty,line\n2024-03-01,a,1,\n2024-03-01,a,1,\n"
    assert read(text, text, id="line")[0][3] == 2


def test_a_short_week_comes_with_a_remedy_that_can_be_typed(read, caplog):
    read(daily(*(f"{day:02},s,a,1" for day in range(1, 18))), period="week")
    assert "The first week has fewer days" in caplog.text and "period='week'." in caplog.text
