import polars as pl
import pytest

from streamnv.evaluation.backtests import Backtest
from streamnv.report.verdict import judge


def verdict(ours, last_week, empirical, sold_out=False):
    policies = ["streamnv", "last-week", "empirical"]
    summary = pl.DataFrame({"policy": policies, "profit": [ours, last_week, empirical]})
    orders = pl.DataFrame({"period": range(30), "sales": 1.0, "sold_out": sold_out})
    return judge(Backtest(summary, orders), "day")


@pytest.mark.parametrize(
    ("profits", "tone", "headline", "detail"),
    [
        ((120, 100, 110), "good", "beat both", "20.0% more profit than “Same day last week”"),
        ((1005, 900, 1000), "good", "as well as", "0.5% more profit than “Usual for any day”"),
        ((100, 100, 100), "good", "as well as", "the same profit as"),
        ((995, 900, 1000), "unsure", "did slightly better", "0.5% less profit"),
        ((90, 80, 100), "bad", "did better", "10.0% less profit than “Usual for any day”"),
        ((90, 100, 80), "bad", "did better", "10.0% less profit than “Same day last week”"),
        ((-5, -50, -20), "bad", "lost money", "45.00 more in profit"),
        ((0, -50, 0), "unsure", "Neither", "50.00 more in profit"),
    ],
)
def test_only_a_win_is_called_one(profits, tone, headline, detail):
    found = verdict(*profits)
    assert found.tone == tone
    assert headline in found.headline
    assert detail in found.detail


def test_many_stockouts_are_explained_but_excuse_nothing():
    found = verdict(70, 100, 100, sold_out=[True, False] * 15)
    assert found.tone == "bad" and "favour small orders" in found.headline
    assert "ran out 50% of the time" in found.detail
    assert "ran out" not in verdict(70, 100, 100).detail
