"""Opening a state file for a feed, which holds it for as long as it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from streamnv.fleet import Fleet
from streamnv.fleet.feed import (
    check_fit_for_events,
    feed_parts,
    learn_closed,
    leave_out_stock,
    recent_base_periods,
    without_known_facts,
)
from streamnv.fleet.options import RunOptions, new_fleet, require_some_prices, stored_fleet
from streamnv.integrations.live.clock import Clock, allowance_minutes
from streamnv.integrations.live.open_periods import NEVER, OpenPeriods, Store
from streamnv.integrations.live.stored import PART, Stored, read_rows
from streamnv.integrations.live.tallies import closing_frame
from streamnv.messages import InputError, note
from streamnv.readers.lines.screening import count
from streamnv.readers.options import minutes_after_midnight
from streamnv.storage.database import Database, opened


@contextmanager
def resumed(
    path: Path,
    options: RunOptions,
    timezone: str | None,
    day_starts: str | None,
    allow_late: str | None,
) -> Iterator[tuple[Fleet, OpenPeriods, Database]]:
    def prepared(fleet: Fleet) -> tuple[Fleet, OpenPeriods]:
        require_some_prices(fleet)
        leave_out_stock(fleet, (options.prices or {}).get("items"))
        return fleet, _open_periods(fleet, timezone, day_starts, allow_late)

    # A wrong option must not leave a file behind.
    new = None if path.exists() else prepared(new_fleet(options))
    with opened(path, write=True, lasting=True) as database:
        if database.is_empty:
            yield *(new or prepared(new_fleet(options))), database
        else:
            yield *prepared(stored_fleet(database, options)), database


def _open_periods(
    fleet: Fleet, timezone: str | None, day_starts: str | None, allow_late: str | None
) -> OpenPeriods:
    """The open periods that were saved with this fleet, if any. Options left out are as saved."""
    check_fit_for_events(fleet)
    stored = Stored(timezone, day_starts)
    if content := feed_parts(fleet).get(PART):
        stored = read_rows(content)
    if stored.stores:
        _check_same_days(stored, timezone, day_starts)
    period = fleet.settings.period
    clock = Clock(period, timezone or stored.timezone, day_starts or stored.day_starts)
    allowance = allowance_minutes(allow_late, period)
    latest = _catch_up(fleet, stored.stores, clock)
    return OpenPeriods(clock, allowance, stored.stores, latest, stored.incomplete)


def _check_same_days(stored: Stored, timezone: str | None, day_starts: str | None) -> None:
    conflict = None
    if timezone not in (None, stored.timezone):
        conflict = "--timezone", timezone, stored.timezone
    if day_starts and minutes_after_midnight(day_starts) != minutes_after_midnight(
        stored.day_starts
    ):
        conflict = "--day-starts", day_starts, stored.day_starts
    if conflict:
        option, given, kept = conflict
        raise InputError(
            f"{option} {given} conflicts with the state, whose feed ran "
            f"{f'with {option} {kept}' if kept else 'without it'}. Leave the option out, or "
            "start a new state file"
        )


def _catch_up(fleet: Fleet, stores: dict[str, Store], clock: Clock) -> int | None:
    """Close whatever files have taught the fleet, and give its last tick.

    Where a file held a day that is open here, the file's totals stand, and so do its stock facts.
    """
    passed: list[pl.DataFrame] = []
    replaced, latest = 0, None
    for name, ticks in recent_base_periods(fleet):
        store, last = stores.setdefault(name, Store()), max(ticks)
        latest = last if latest is None else max(latest, last)
        store.learned = True
        if clock.is_after_tomorrow(store.closed) and not clock.is_after_tomorrow(last):
            store.closed = store.clock = NEVER  # a stray date has been taken back
        if last <= store.closed:
            continue
        store.closed, store.ahead = last, None
        store.clock = max(store.clock, last * clock.tick_minutes)
        tallies = {tick: store.open.pop(tick) for tick in sorted(store.open) if tick <= last}
        if tallies:
            filed = [tick for tick in tallies if tick in ticks]
            replaced += sum(bool(tallies[tick].totals) for tick in filed)
            is_filed = clock.grain.number(pl.col("period")).is_in(filed)
            rows = closing_frame({name: tallies}, clock.grain)
            passed.append(rows.filter(pl.col("sales").is_null() | ~is_filed))
    if replaced:
        note(f"Sales from files took the place of {count(replaced, f'open store-{clock.grain}')}.")
    if passed:
        learn_closed(fleet, without_known_facts(fleet, pl.concat(passed, how="diagonal")))
    return latest
