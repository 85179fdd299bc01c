"""One run of a command: open the state file, learn the exports, and save."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import polars as pl

from streamnv.domain import dates
from streamnv.domain.periods import Period
from streamnv.fleet import record
from streamnv.fleet.core import Fleet, engine_of, fleet_of
from streamnv.fleet.exports import Exports
from streamnv.fleet.options import (
    RunOptions,
    Tables,
    new_fleet,
    require_prices,
    require_some_prices,
    stored_fleet,
)
from streamnv.messages import InputError, note
from streamnv.readers.pipeline import Earlier
from streamnv.readers.totals.reading import Reading
from streamnv.storage import codec
from streamnv.storage.database import opened


def read_files(
    fleet: Fleet,
    files: list[str],
    options: RunOptions,
    state: str | None = None,
    keeps: bool = False,
) -> tuple[Exports, Reading | None]:
    """Read all files of a run. The fleet takes over their names, prices and terms, but no sales.

    `state` names the file that the fleet came from. One that `keeps` its lines meets earlier ones.
    """
    exports, read = Exports(engine := engine_of(fleet), options.reading), None
    exports.options.check_choices(sales=files, tables=options.tables.values())
    tables = Tables(exports, options)
    if files or exports.options.stock:
        earlier = record.earlier_of(engine) if keeps else Earlier()
        with_prices = not options.gives_defaults(engine.prices)
        optional = tables.among_calendar(fleet.settings.features)
        read = exports.read(files, earlier, with_prices, optional)
        if state is None and "period" not in options.settings and read.spacing:
            _take_spacing(fleet, read.spacing, tables.count_periods())
    tables.apply(fleet, state)
    if read is not None:
        exports.take_prices(read)
    return exports, read


def totals_for(
    fleet: Fleet, files: list[str], options: RunOptions, state: str | None = None
) -> pl.DataFrame:
    read = read_files(fleet, files, options, state)[1]
    assert read is not None
    return read.totals


def _take_spacing(fleet: Fleet, spacing: Period, has_terms: bool) -> None:
    """Take weekly or monthly dates for totals, unless that would change terms in periods."""
    unit = spacing.unit
    question = f"Are they {unit}ly totals? Then give --period {unit}, and else --period day"
    if not has_terms:
        engine_of(fleet).fit_period(spacing)
        note(f"The dates lie a {unit} apart, so a period is a {unit}. --period day says otherwise.")
    elif unit is Period.MONTH:
        raise InputError(f"the dates lie a month apart. {question}")
    else:  # a stall may open once a week
        note(f"The dates lie a week apart, and are taken for single days. {question}.")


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
    opening = nullcontext((new_fleet(options), None))
    with opening if state is None else _opened(state, changes, options) as (fleet, name):
        exports, read = read_files(fleet, files, options, name, keeps=state is not None)
        if read is not None:
            exports.learn(read)
            if state is not None:
                exports.keep(read)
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
        exports, read = read_files(fleet := new_fleet(options), files, options)
        assert read is not None
        exports.learn(read)
        require_some_prices(fleet)
        return fleet, read.totals
    with _opened(state, False, options) as (fleet, name):
        totals = totals_for(fleet, files, options, name)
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
def _opened(path: Path, write: bool, options: RunOptions) -> Iterator[tuple[Fleet, str | None]]:
    """The fleet in a state file, and that file's name unless the fleet is new.

    With `write`, it is locked, and saved unless the block fails.
    """
    if write and not path.exists() and path.parent.is_dir():
        yield (fleet := new_fleet(options)), None  # only a run that succeeds makes the file
        with opened(path, write) as database:
            if not database.is_empty:
                raise InputError(f"another writer made {path} meanwhile. Run this again")
            codec.write(engine_of(fleet), database)
        note(f"Started the state file {path}.")
        return
    with opened(path, write) as database:
        if write and database.is_empty:
            note(f"{path} is empty, so learning starts afresh.")
            fleet, name = new_fleet(options), None
        else:
            fleet, name = stored_fleet(database, options), database.name
        if write:
            yield fleet, name
            codec.write(engine_of(fleet), database)
            return
    yield fleet, name  # a reader lets go of the file first
