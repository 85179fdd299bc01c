"""Mistyped dates, against plain loops over seeded histories with gaps."""

from collections import Counter

import numpy as np
import pytest

from streamnv.domain import dates
from streamnv.domain.periods import Period


def runs_of(days):
    """Each day's run: the first day from which no gap up to it is too long."""
    runs, last = {}, None
    for day in sorted(days):
        runs[day] = runs[last] if last is not None and day - last <= dates.MAX_GAP else day
        last = day
    return runs


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("has_stored", [False, True])
def test_far_off_dates_are_those_outside_the_main_run(seed, has_stored):
    random = np.random.default_rng(seed)
    steps = random.choice([1, 300, dates.MAX_GAP, dates.MAX_GAP + 1], 8, p=[0.6, 0.2, 0.1, 0.1])
    days = random.permutation(steps.cumsum().repeat(random.integers(1, 900, 8)))
    stored = random.integers(0, days.max(), int(has_stored))
    runs = runs_of({*days.tolist(), *stored.tolist()})
    rows = Counter(runs[day] for day in sorted(days))
    main = runs[stored[0]] if has_stored else rows.most_common(1)[0][0]
    found, expected = dates.far_off(days, stored), [runs[day] != main for day in days]
    assert (found.rows.tolist() if found else [False] * len(days)) == expected


@pytest.mark.parametrize("period", Period)
@pytest.mark.parametrize("today", [20_000, 20_003])
def test_a_future_date_is_mistyped_only_after_a_gap(period, today):
    step = max(round(period.days), 1)
    history = today - step * np.arange(20)
    assert dates.in_future(np.r_[history, today + step], period, today) is None
    found = dates.in_future(np.r_[history, today + 365], period, today)
    assert found.rows.tolist() == [False] * 20 + [True]
    assert dates.in_future(np.r_[history, today + 365], period, today + 365) is None
