"""Opening a state file for a feed, which holds it for as long as it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamnv.fleet import Fleet
from streamnv.fleet.feed import leave_out_stock
from streamnv.fleet.options import RunOptions, new_fleet, require_some_prices, stored_fleet
from streamnv.integrations.live.open_periods import OpenPeriods
from streamnv.integrations.live.stored import resume_periods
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
        return fleet, resume_periods(fleet, timezone, day_starts, allow_late)

    # A wrong option must not leave a file behind.
    new = None if path.exists() else prepared(new_fleet(options))
    with opened(path, write=True, lasting=True) as database:
        if database.is_empty:
            yield *(new or prepared(new_fleet(options))), database
        else:
            yield *prepared(stored_fleet(database, options)), database
