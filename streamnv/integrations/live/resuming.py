"""Opening a state file for a feed, and squaring its open periods with sales from files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from streamnv.domain import dates
from streamnv.fleet import Fleet
from streamnv.fleet.feed import (
    check_fit_for_events,
    feed_parts,
    learn_closed,
    leave_out_stock,
    recent_base_periods,
    shared_days,
    without_known_facts,
)
from streamnv.fleet.options import RunOptions, new_fleet, require_some_prices, stored_fleet
from streamnv.fleet.runs import read_files
from streamnv.integrations.live.clock import Clock, allowance_minutes
from streamnv.integrations.live.open_periods import NEVER, OpenPeriods, StorePeriods
from streamnv.integrations.live.saved_rows import PART, SavedPeriods, read_rows
from streamnv.integrations.live.tallies import tally_rows
from streamnv.messages import InputError, count, note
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
    """The stored fleet or a new one, its open periods, and the file, which stays locked."""

    def prepared(fleet: Fleet, state: str | None = None) -> tuple[Fleet, OpenPeriods]:
        read_files(fleet, [], options, state)
        require_some_prices(fleet)
        leave_out_stock(fleet, (options.prices or {}).get("items"))
        return fleet, _open_periods(fleet, timezone, day_starts, allow_late)

    # A wrong option must not leave a file behind.
    new = None if path.exists() else prepared(new_fleet(options))
    with opened(path, write=True, lasting=True) as database:
        if database.is_empty:
            yield *(new or prepared(new_fleet(options))), database
        else:
            yield *prepared(stored_fleet(database, options), database.name), database


def _open_periods(
    fleet: Fleet, timezone: str | None, day_starts: str | None, allow_late: str | None
) -> OpenPeriods:
    """The open periods that were saved with this fleet, if any. Options left out are as saved."""
    check_fit_for_events(fleet)
    stored = SavedPeriods(timezone, day_starts)
    if content := feed_parts(fleet).get(PART):
        stored = read_rows(content)
    if stored.stores:
        _check_same_days(stored, timezone, day_starts)
    period, today = fleet.settings.frequency, dates.today()
    days = timezone or stored.timezone, day_starts or stored.day_starts
    Clock(period, *days)  # which checks them
    of_files = shared_days(fleet, *days)
    clock = Clock(period, *(days if stored.stores else of_files))
    allowance = allowance_minutes(allow_late, period)
    latest = _catch_up(fleet, stored.stores, clock, today)
    # A gap that release 1.1.0 dated by a mistyped year ends where the stores have got to.
    newest = max((store.clock for store in stored.stores.values()), default=NEVER)
    incomplete = min(stored.incomplete, max(clock.base_period(newest), NEVER))
    return OpenPeriods(clock, allowance, stored.stores, latest, today, incomplete)


def _check_same_days(stored: SavedPeriods, timezone: str | None, day_starts: str | None) -> None:
    """Refuse options that would cut the days differently from those that are open."""
    shift = minutes_after_midnight(stored.day_starts)
    if day_starts and minutes_after_midnight(day_starts) != shift:
        option, given, kept = "--day-starts", day_starts, stored.day_starts
    elif timezone is not None and timezone != stored.timezone:
        option, given, kept = "--timezone", timezone, stored.timezone
    else:
        return
    raise InputError(
        f"{option} {given} conflicts with the state, whose feed ran "
        f"{f'with {option} {kept}' if kept else 'without it'}. Leave the option out, or "
        "start a new state file"
    )


def _catch_up(
    fleet: Fleet, stores: dict[str, StorePeriods], clock: Clock, today: int
) -> int | None:
    """Close the periods that the fleet has learned from files, and give its last base period.

    Where a file held a day that is open here, the file's totals stand, and so do its stock facts.
    """
    passed: list[pl.DataFrame] = []
    replaced, latest = 0, None
    for name, base_periods in recent_base_periods(fleet):
        store, last = stores.setdefault(name, StorePeriods()), max(base_periods)
        latest = last if latest is None else max(latest, last)
        store.learned = True
        if clock.day_of(last) <= today + 1 < clock.day_of(store.closed):
            store.closed = store.clock = NEVER  # a date in the future was corrected
        if last <= store.closed:
            continue
        store.closed, store.ahead = last, None
        store.clock = max(store.clock, last * clock.base_minutes)
        tallies = {
            base_period: store.open.pop(base_period)
            for base_period in sorted(store.open)
            if base_period <= last
        }
        if tallies:
            filed = [base_period for base_period in tallies if base_period in base_periods]
            replaced += sum(bool(tallies[base_period].totals) for base_period in filed)
            is_filed = clock.base.number(pl.col("period")).is_in(filed)
            rows = tally_rows({name: tallies}, clock.base)
            passed.append(rows.filter(pl.col("sales").is_null() | ~is_filed))
    if replaced:
        note(f"Sales from files took the place of {count(replaced, f'open store-{clock.base}')}.")
    if passed:
        learn_closed(fleet, without_known_facts(fleet, pl.concat(passed, how="diagonal")))
    return latest
