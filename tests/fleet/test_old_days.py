"""Files that reach back into the history, and commands that need no files. All is synthetic."""

import random
from datetime import datetime, timedelta
from pathlib import Path

import polars as pl
import pytest

from streamnv import Fleet
from tests.conftest import ROOT
from tests.engine.history.conftest import small_chunks  # noqa: F401
from tests.integrations.live import feeds
from tests.shops import day, frame_of

START, PRICES = datetime(2024, 3, 1), "--price 3 --cost 1"
GROCER = ROOT / "examples" / "grocer"


def lines(seed, days=30):
    rng = random.Random(seed)
    return sorted(
        (START + timedelta(number, minutes=minute), rng.choice("abcde"), rng.randint(1, 3))
        for number in range(days)
        for minute in rng.sample(range(8 * 60, 19 * 60), 40)
    )


def write(name, rows, header="time,item,qty"):
    Path(name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return name


def sales_in(state):
    return Fleet.load(state).history()["period", "item", "sales"].filter(pl.col("sales") > 0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("part", ["rolling", "cut short", "stragglers", "another till"])
def test_a_part_of_an_old_day_never_replaces_it(run, seed, part):
    sold, cut = lines(seed), START + timedelta(10, hours=(8.5, 13, 18)[seed])
    sheet = run(f"orders {write('all.csv', sold)} --state s.db {PRICES}").out
    before, on_that_day = sales_in("s.db"), lambda line: line[0].date() == cut.date()
    again = {
        "rolling": [line for line in sold if line[0] > cut],
        "cut short": [line for line in sold if line[0] < cut],
        "stragglers": [(cut, "a", 1), (cut, "b", 2)][: seed + 1],
        "another till": list(filter(on_that_day, lines(seed + 9))),
    }[part]
    result = run(f"orders {write('part.csv', again)} --state s.db")
    assert result.out == sheet and sales_in("s.db").equals(before)
    assert "only a part: '2024-03-11'" in result.err
    assert "Learned the store again" in run("orders part.csv --state s.db --replace-days").err


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sent", ["all", "that day", "totals"])
def test_an_old_day_that_is_corrected_gives_the_orders_of_one_run(run, seed, sent):
    truth, at = lines(seed), 40 * (5 + 6 * seed) + 7
    wrong = [*truth[:at], (*truth[at][:2], 60), *truth[at + 1 :]]
    run(f"orders {write('wrong.csv', wrong)} --state s.db {PRICES}")
    that_day = [line for line in truth if line[0].date() == truth[at][0].date()]
    totals = [
        (truth[at][0].date(), item, sum(n for _, i, n in that_day if i == item)) for item in "abcde"
    ]
    write("mended.csv", {"all": truth, "that day": that_day, "totals": totals}[sent])
    result = run("orders mended.csv --state s.db")
    assert "Learned the store again" in result.err
    assert result.out == run(f"orders {write('all.csv', truth)} {PRICES}").out
    assert "again" not in run("orders mended.csv --state s.db").err


@pytest.mark.parametrize("hour", [6, 13, 21])
def test_a_growing_stock_log_changes_nothing_until_it_is_corrected(run, hour):
    counted = START + timedelta(12, hours=hour)
    log = [(counted, "a", 900, ""), ((START + timedelta(15)).date(), "a", "", 50)]
    header, terms = "time,item,on hand,delivered", f"{PRICES} --shelf-life inf"
    write("log.csv", log, header)
    run(f"orders {write('all.csv', lines(0))} --stock log.csv --state s.db {terms}")
    on_hand = Fleet.load("s.db").stock()["on_hand"][0]
    for files in ("", "all.csv"):
        assert "Learned" not in run(f"orders {files} --stock log.csv --state s.db").err
    write("log.csv", [log[0], (*log[1][:3], 5)], header)
    assert "Learned" in run("orders --stock log.csv --state s.db").err
    assert Fleet.load("s.db").stock()["on_hand"][0] == on_hand - 45


@pytest.mark.parametrize(("factor", "weeks"), [(3, (2, 5, 9)), (0.5, (1, 4, 6, 9))])
def test_promotions_that_are_named_later_count_as_if_known(run, factor, weeks):
    is_on = [number // 7 in weeks for number in range(70)]
    frame_of([20 * (factor if on else 1) for on in is_on[:63]]).write_csv("sales.csv")
    write("calendar.csv", [(day(at), 1) for at, on in enumerate(is_on) if on], "date,promo")
    before = run(f"orders sales.csv --state s.db {PRICES}").frame["order"].item()
    late = run("orders --calendar calendar.csv --state s.db")
    assert late.out == run(f"orders sales.csv --calendar calendar.csv {PRICES}").out
    assert abs(late.frame["order"].item() - 20 * factor) < abs(before - 20 * factor)


@pytest.fixture
def grocer(run):
    """Makes the grocer's state, and gives the options that name its files."""
    files = [GROCER / "sales.csv", "--stock", GROCER / "stock.csv", "--items", GROCER / "items.csv"]
    assert run("orders --state s.db", *files).status == 0
    return files


def test_a_backtest_and_a_rebuild_need_only_the_state(run, grocer):
    assert run("backtest --state s.db").frame.equals(run("backtest", *grocer).frame)
    sheet = run("orders --state s.db").frame
    assert "Rebuilt the store" in run("rebuild --state s.db").err
    assert run("orders --state s.db").frame.equals(sheet)


def test_a_report_needs_only_the_state(run, grocer, optional):
    optional("jinja2"), optional("matplotlib")
    assert run("report --state s.db -o alone.html").status == 0
    assert run("report --state s.db -o both.html", *grocer[:3]).status == 0
    alone, both = (
        Path(name).read_text().rpartition("<details")[0] for name in ("alone.html", "both.html")
    )
    assert alone == both


@pytest.mark.parametrize("command", ["backtest", "rebuild"])
def test_without_a_history_the_files_are_asked_for(run, grocer, command):
    assert run("orders --state s.db --history-days 0").status == 0
    result = run(f"{command} --state s.db")
    assert result.status == 2 and "keeps no history" in result.err


def test_a_feed_keeps_a_history_that_a_file_can_correct(tmp_path):
    events, state = feeds.trade(40), tmp_path / "feed.db"
    typo = [event | {"quantity": 70} if at == 100 else event for at, event in enumerate(events)]
    advised = [
        order for end in (300, 600, None) for order in feeds.follow(state, typo[:end], chunk=4096)
    ]
    key = "period", "store", "item"
    history = Fleet.load(state).history().drop_nulls("advice").cast({"period": str})
    kept = {row[:3]: row[3] for row in history[*key, "advice"].rows()}
    sent = {tuple(map(each.get, key)): each["order"] for each in advised}
    assert kept == pytest.approx(sent, rel=1e-6, abs=1e-9)  # the feed rounds what it prints
    feeds.follow(state, typo, "--close")
    assert feeds.orders(tmp_path, events, "--state", state) == feeds.orders(tmp_path, events)
