"""One run of a command: open the state file, learn the exports, and save."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import polars as pl

from streamnv.domain import dates
from streamnv.domain.periods import Period
from streamnv.engine.rows.frames import Batch
from streamnv.fleet import record
from streamnv.fleet.core import Fleet, engine_of, fleet_of
from streamnv.fleet.exports import Exports
from streamnv.fleet.history import stored_sales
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

Sales = pl.DataFrame | Batch  # the totals of files, or a state's history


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
    _require_sales(files, state)
    stock, orders = options.reading.get("stock"), options.prices is not None
    # Only sales can start a state file.
    adds = places or bool(stock or options.calendar or options.settings.get("country"))
    adds |= options.history_days is not None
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
) -> tuple[Fleet, Sales]:
    """A fleet that has learned the sales of these files or of the state, and those sales."""
    fleet, exports, read = _with_files(files, state, options)
    if state is None and read is not None:
        exports.learn(read)
    require_some_prices(fleet)
    sales, engine = _sales_of(fleet, read, state), engine_of(fleet)
    if state is not None and not isinstance(sales, Batch):
        last, latest = sales.drop_nulls("sales")["period"].max(), engine.ledger.latest()
        if last is not None and (latest is None or engine.number_of(last) > latest):  # type: ignore[arg-type]
            raise InputError(
                f"the sales run up to {last!s}, which {state} has not learned. "
                f"Give them to streamnv orders --state {state} first"
            )
    return fleet, sales


def fleet_to_test(files: list[str], state: Path | None, options: RunOptions) -> tuple[Fleet, Sales]:
    """A fleet that has learned nothing, and the sales of these files or of the state."""
    fleet, _, read = _with_files(files, state, options)
    if read is None and not fleet.history_days:
        raise InputError(f"{state} keeps no history. Name the files of the sales")
    return fleet_of(engine_of(fleet).untaught()), _sales_of(fleet, read, state)


def _with_files(
    files: list[str], state: Path | None, options: RunOptions
) -> tuple[Fleet, Exports, Reading | None]:
    """A new fleet or the stored one, and what the files say. The state file is only read."""
    _require_sales(files, state)
    if not files and options.reading.get("stock"):
        raise InputError(f"give the stock to streamnv orders --state {state} first, or with sales")
    if state is None:
        return (fleet := new_fleet(options)), *read_files(fleet, files, options)
    with _opened(state, False, options) as (fleet, name):
        return fleet, *read_files(fleet, files, options, name)


def _sales_of(fleet: Fleet, read: Reading | None, state: Path | None) -> Sales:
    if read is None:
        return stored_sales(engine_of(fleet), str(state))
    if state is None:
        return read.totals
    return engine_of(fleet).checked(read.totals, dates.today(), signed=True)[0]  # by today's names


def _require_sales(files: list[str], state: Path | None) -> None:
    if not files and state is None:
        raise InputError("name a sales file, or a --state that has learned from some")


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
