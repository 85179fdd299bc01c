"""One run of a command: open the state file, learn the exports, and save."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import polars as pl

from streamnv.domain import dates
from streamnv.fleet.core import Fleet, engine_of, fleet_of
from streamnv.fleet.exports import learn_once, read_for
from streamnv.fleet.options import (
    RunOptions,
    new_fleet,
    require_prices,
    require_some_prices,
    stored_fleet,
)
from streamnv.messages import InputError, note
from streamnv.storage import codec
from streamnv.storage.database import opened


@contextmanager
def fleet_of_tonight(
    files: list[str], state: Path | None, options: RunOptions, places: bool = False
) -> Iterator[Fleet]:
    """The fleet once it has learned these files. A state that changes is saved at the end."""
    if not files and state is None:
        raise InputError("name a sales file, or a --state that has learned from some")
    stock, orders = options.reading.get("stock"), options.prices is not None
    # Only sales can start a state file.
    adds = places or bool(stock or options.calendar or options.settings.get("country"))
    adds |= not {"update_items", "suppliers"}.isdisjoint(options.prices or ())
    changes = bool(files) or (adds and state is not None and state.exists())
    with (
        nullcontext(new_fleet(options)) if state is None else _opened(state, changes, options)
    ) as fleet:
        if state is None:
            learn_once(fleet, files, options.reading)
        elif files or stock:
            fleet.update_from(files, **options.reading)
        if not len(fleet) or (stock and engine_of(fleet).ledger.latest() is None):
            raise InputError(f"there are no sales to {'order' if orders else 'forecast'} from")
        if orders:
            require_prices(fleet)
        yield fleet


def fleet_and_history(
    files: list[str], state: Path | None, options: RunOptions
) -> tuple[Fleet, pl.DataFrame]:
    """A fleet that has learned these files, and their totals. A state file is only read."""
    if state is None:
        totals = learn_once(fleet := new_fleet(options), files, options.reading)
        require_some_prices(fleet)
        return fleet, totals
    with _opened(state, False, options) as fleet:
        totals = read_for(fleet, files, options.reading)
    require_some_prices(fleet)
    engine = engine_of(fleet)
    totals, latest = engine.checked(totals, dates.today(), signed=True)[0], engine.ledger.latest()
    last = totals.drop_nulls("sales")["period"].max()
    if last is not None and (latest is None or engine.number_of(last) > latest):  # type: ignore[arg-type]
        raise InputError(
            f"the sales run up to {last!s}, which {state} has not learned. "
            f"Give them to streamnv orders --state {state} first"
        )
    return fleet, totals


@contextmanager
def fleet_to_correct(path: Path) -> Iterator[Fleet]:
    """The stored fleet as it is, which is saved unless the block fails."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Name the --state that streamnv orders keeps")
    with opened(path, write=True) as database:
        yield (fleet := fleet_of(codec.read(database)))
        codec.write(engine_of(fleet), database)


@contextmanager
def _opened(path: Path, write: bool, options: RunOptions) -> Iterator[Fleet]:
    """The fleet in a state file. With `write`, it is locked, and saved unless the block fails."""
    if write and not path.exists() and path.parent.is_dir():
        yield (fleet := new_fleet(options))  # only a run that succeeds makes the file
        with opened(path, write) as database:
            if not database.is_empty:
                raise InputError(f"another writer made {path} meanwhile. Run this again")
            codec.write(engine_of(fleet), database)
        note(f"Started the state file {path}.")
        return
    with opened(path, write) as database:
        if write and database.is_empty:
            note(f"{path} is empty, so learning starts afresh.")
            fleet = new_fleet(options)
        else:
            fleet = stored_fleet(database, options)
        if write:
            yield fleet
            codec.write(engine_of(fleet), database)
            return
    yield fleet  # a reader lets go of the file first
