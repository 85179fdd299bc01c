"""Numbers, dates and times are decided for a whole column."""

from datetime import date, timedelta

import pytest


def quantities(*cells):
    return "date;item;qty\n" + "".join(f"2024-03-01;i{n};{cell}\n" for n, cell in enumerate(cells))


def dates(*cells):
    return "date;item;qty\n" + "".join(f"{cell};bun;1\n" for cell in cells)


def sold(rows):
    return {row[0]: row[3] for row in rows}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "2"], [1.5, 2]),
        (["1.234,5", "1.000"], [1234.5, 1000]),
        (["1,234.5", "1,000"], [1234.5, 1000]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1,234,567", "1,000"], [1234567, 1000]),
        (["1,23,456.5"], [123456.5]),
        (["1 234,5", "1\u202f000", "2'000"], [1234.5, 1000, 2000]),
        (["+3", ".5", "1E3", "007"], [3, 0.5, 1000, 7]),
    ],
)
def test_numbers(read, cells, expected):
    assert [row[3] for row in read(quantities(*cells))] == expected


@pytest.mark.parametrize("cell", ["-2", "(2)", "2-", "\u22122"])
def test_ways_to_write_a_return(read, cell):
    assert read(f"date,item,qty\n2024-03-01,bun,5\n2024-03-01,bun,{cell}\n")[0][3] == 3


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_an_ambiguous_number_asks(read, refusal, cell, point, comma):
    message = refusal(quantities("5", cell))
    assert f"line 3: '{cell}'" in message and "--decimal" in message
    assert read(quantities(cell), decimal="point")[0][3] == point
    assert read(quantities(cell), decimal="comma")[0][3] == comma


def test_a_point_between_commas_is_a_decimal_point(read, caplog):
    assert read("date,item,qty\n2024-03-01,ham,1.234\n")[0][3] == 1.234
    assert "--decimal" in caplog.text


def test_mixed_decimal_marks_name_the_odd_one(refusal):
    assert "line 4: '2,5'" in refusal(quantities("1.5", "1.5", "2,5"))


@pytest.mark.parametrize("cell", ["1,2,3", "1.2.3", "$4", "0x10", "1_000", "12 34", "nan", "٣"])
def test_what_is_no_quantity(refusal, cell):
    assert f"line 3: '{cell}'" in refusal(quantities("1", cell))


@pytest.mark.parametrize(
    "shape",
    [
        "%d/%m/%y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%m-%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%Y/%m/%d",
        "%Y%m%d",
        "%A, %B %d, %Y",
        "%a %d/%m/%Y",
        "%d-%b-%y",
        "%d %B %Y at %H:%M",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%a, %d %b %Y %H:%M:%S +0100",
    ],
)
def test_a_year_of_dates(read, shape):
    days = [date(2024, 1, 1) + timedelta(days=n) for n in range(366)]
    assert list(sold(read(dates(*(day.strftime(shape) for day in days))))) == [*map(str, days)]


@pytest.mark.parametrize(
    ("cell", "day"),
    [
        ("2024/3/1", "2024-03-01"),
        ("13/01/24", "2024-01-13"),
        ("02/02/2024", "2024-02-02"),
        ("45352", "2024-03-01"),
        ("45352.99", "2024-03-01"),
        ("1709251200", "2024-03-01"),
        ("1709251200000", "2024-03-01"),
        ("March 1st, 2024", "2024-03-01"),
        ("1. März 2024", "2024-03-01"),
        ("2024年3月1日", "2024-03-01"),
        ("2024-03", "2024-03-01"),
        ("2024-W10", "2024-03-04"),
    ],
)
def test_one_date(read, cell, day):
    assert read(dates(cell))[0][0] == day


@pytest.mark.parametrize("cell", ["2024-03-01 25:00", "2024-03-1x", "March 1", "12", "31/04/2024"])
def test_what_is_no_date(refusal, cell):
    assert f"line 3: '{cell}'" in refusal(dates("2024-03-02", cell))


def test_an_ambiguous_date_asks(read, refusal):
    message = refusal(dates("01/02/2024"))
    assert "line 2" in message and "1 February or 2 January" in message
    assert "--date-order" in message
    assert read(dates("01/02/2024"), date_order="dmy")[0][0] == "2024-02-01"
    assert read(dates("01/02/2024"), date_order="mdy")[0][0] == "2024-01-02"


def test_short_years_in_front_ask(read, refusal):
    file = dates("24-03-01", "24-03-02", "24-03-03")
    assert "--date-order ymd" in refusal(file)
    assert read(file, date_order="ymd")[0][0] == "2024-03-01"


def test_both_orders_in_one_column_are_refused(refusal):
    assert "line 4: '01/15/2024'" in refusal(dates("13/01/2024", "14/01/2024", "01/15/2024"))


def test_one_file_settles_the_order_for_the_others(read):
    assert list(sold(read(dates("01/12/2024"), dates("01/13/2024")))) == [
        "2024-01-12",
        "2024-01-13",
    ]


def test_a_year_off_by_one_is_pointed_out(read, caplog):
    read(dates(*["2024-03-01"] * 20, "2025-03-01"))
    assert "line 22" in caplog.text and "Check its year" in caplog.text


def test_a_mistyped_year_in_another_file(refusal):
    assert "2042-03-01" in refusal(dates("2024-03-01", "2024-03-02"), dates("2042-03-01"))


def test_an_offset_keeps_the_written_date_unless_a_zone_is_given(read):
    file = dates("2024-03-01T23:30:00-05:00")
    assert sold(read(file)) == {"2024-03-01": 1}
    assert sold(read(file, timezone="Europe/Paris")) == {"2024-03-02": 1}
    assert sold(read(dates("2024-03-01 23:30"), timezone="Asia/Tokyo")) == {"2024-03-01": 1}


def test_clock_changes(read):
    # Berlin went back from 03:00 to 02:00 at 01:00 UTC.
    file = dates("2024-10-26T22:30Z", "2024-10-27T00:30Z", "2024-10-27T01:30Z", "2024-10-27T22:30Z")
    assert sold(read(file, timezone="Europe/Berlin")) == {"2024-10-27": 4}
    assert sold(read(file, timezone="Europe/Berlin", period="hour")) == {
        "2024-10-27 00:00:00": 1,
        "2024-10-27 02:00:00": 2,
        "2024-10-27 23:00:00": 1,
    }


def test_late_trade(read):
    together = dates("2024-03-01 23:00", "2024-03-02 03:59", "2024-03-02 04:00")
    apart = "date,time,item\n2024-03-01,11:00 PM,a\n2024-03-02,3:59 am,a\n2024-03-02,04:00:00,a\n"
    for file in (together, apart):
        assert sold(read(file, day_starts="04:00")) == {"2024-03-01": 2, "2024-03-02": 1}


def test_late_trade_leaves_plain_dates_alone(read):
    for cell in ("2024-03-02", "2024-03-02 00:00:00"):
        assert sold(read(dates(cell), day_starts="04:00")) == {"2024-03-02": 1}


def test_a_file_with_only_the_midnight_hour(read):
    assert sold(read("date,time,item\n2024-03-02,00:00,a\n", period="hour")) == {
        "2024-03-02 00:00:00": 1
    }


@pytest.mark.parametrize(
    ("time", "hour"),
    [
        ("12:10 AM", 0),
        ("12:10 pm", 12),
        ("9", 9),
        ("9 PM", 21),
        ("0.75", 18),
        ("1899-12-31 08:15:00", 8),
    ],
)
def test_a_column_of_times(read, time, hour):
    rows = read(f"date,time,item\n2024-03-01,{time},bun\n", period="hour")
    assert rows[0][0] == f"2024-03-01 {hour:02}:00:00"


def test_hours_need_times(refusal):
    assert "--time" in refusal(dates("2024-03-01"), period="hour")
    assert "line 2: 'noon'" in refusal("date,time,item\n2024-03-01,noon,a\n", period="hour")
