"""Whether the backtest gives reason to trust the orders."""

import math
from typing import NamedTuple

from streamnv.evaluation.backtests import OURS, Backtest
from streamnv.messages import count
from streamnv.report.attention import SPANS
from streamnv.report.words import amount

_LEVEL = 0.01  # a smaller lead in profit is not called a win
_MANY_STOCKOUTS = 0.1
_UNTESTED = "These orders could not be tested."


class Verdict(NamedTuple):
    """The page's judgement of the orders. `tone` is good, unsure or bad."""

    tone: str
    headline: str
    detail: str


def policy_names(period: str) -> dict[str, str]:
    last, recent = {
        "hour": ("Same hour last week", "Usual for the hour"),
        "day": ("Same day last week", "Usual for the weekday"),
    }.get(period, (f"Same as last {period}", f"Usual of 12 {period}s"))
    return {
        OURS: "These orders",
        "last-week": last,
        "empirical": f"Usual for any {period}",
        "weekday-quantile": recent,
        "days-of-cover": "Days of cover",
        "safety-stock": "Safety stock",
        "fixed-cycle": "Fixed cycle",
    }


def judge(backtest: Backtest | None, period: str) -> Verdict:
    if backtest is None:
        needs = f"A test needs at least two whole {period}s of sales of an item with a price."
        return Verdict("unsure", _UNTESTED, needs)
    scored = backtest.orders["period"].n_unique()
    span = count(scored, period)
    if not backtest.orders["sales"].sum():
        return Verdict("unsure", _UNTESTED, f"Nothing sold in {span}.")
    profits = dict(backtest.summary.select("policy", "profit").rows())
    ours, names = profits.pop(OURS), policy_names(period)
    best = max(profits, key=profits.__getitem__)
    rivals = dict.fromkeys([next(iter(profits)), best])
    compared = ", and ".join(_against(ours, profits[name], names[name]) for name in rivals)
    detail = f"Over {span} of past sales, ordering this way made {compared}."
    if (ran_out := backtest.orders["sold_out"].sum() / backtest.orders.height) >= _MANY_STOCKOUTS:
        detail += (
            f" The shelves ran out {ran_out:.0%} of the time. The test cannot see the sales that "
            "were lost then, so it counts stock for them as waste."
        )
    if scored < SPANS[period].enough // 2:
        return Verdict("unsure", "The test is too short to judge these orders.", detail)
    tone, headline = _outcome(ours, profits[best], len(profits))
    if ran_out >= _MANY_STOCKOUTS and ours < profits[best] and tone != "good":
        headline += " Past stock-outs make the test favour small orders."
    return Verdict(tone, headline, detail)


def _outcome(ours: float, best: float, rules: int) -> tuple[str, str]:
    several, every = ("two", "both") if rules == 2 else ("three", "all three")
    if ours < 0:
        return "bad", "Ordering this way lost money in the test."
    if ours < (1 - _LEVEL) * best:
        return "bad", "A simple rule did better than these orders."
    if ours < best and not math.isclose(ours, best):
        return "unsure", "A simple rule did slightly better than these orders."
    if ours == 0:
        return "unsure", "Neither these orders nor a simple rule made a profit."
    if ours <= (1 + _LEVEL) * best:
        return "good", f"These orders did as well as the best of {several} simple rules."
    return "good", f"These orders beat {every} simple rules in the test."


def _against(ours: float, theirs: float, name: str) -> str:
    """Our profit beside a rival's, in words. The gap is a percentage only from 0.1% to 100%."""
    if amount(ours - theirs) == amount(0):
        return f"the same profit as “{name}”"
    gap, side = abs(ours - theirs), "more" if ours > theirs else "less"
    if 0.001 * theirs <= gap < theirs:
        return f"{gap / theirs:.1%} {side} profit than “{name}”"
    return f"{amount(gap)} {side} in profit than “{name}”"
