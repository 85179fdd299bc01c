"""streamnv report: the orders and the case for them, on one page."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamnv.cli.options import (
    FileOptions,
    Files,
    ForPeriod,
    FromPeriod,
    ModelOptions,
    PriceOptions,
    option,
)
from streamnv.messages import InputError, note, require

if TYPE_CHECKING:
    import polars as pl

    from streamnv.engine.core import Engine

Page = Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The page to write.")]
State = Annotated[
    Path | None,
    option("--state", "FILE", "Show the orders of this state file. The files give the history."),
]


def report(
    files: Files,
    *,
    prices: PriceOptions,
    state: State = None,
    output: Page = Path("report.html"),
    period_wanted: ForPeriod = None,
    start: FromPeriod = None,
    model: ModelOptions,
    reading: FileOptions,
) -> None:
    """Write one HTML page with the orders, the stock, forecasts and a backtest.

    \b
    Example:
      streamnv report examples/till_export.csv --items examples/items.csv -o report.html
    """
    require("jinja2", "report")
    require("matplotlib", "report")
    from streamnv.cli import fleets
    from streamnv.cli.output import check_target, progress_bar, replacing
    from streamnv.report.findings import BASELINES, gather
    from streamnv.report.page import render

    check_target(output, [*files, *reading.stock_files, prices.items, model.calendar, state])
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: the report is a web page, so end the name in .html")
    with _overhearing() as notes:
        fleet, totals = _fleet_and_history(files, state, prices, model, reading)
        start, period = (fleets.period_from(day, fleet, reading) for day in (start, period_wanted))
        with progress_bar(2 + len(BASELINES)) as begin:
            findings = gather(fleet, totals, start, period, begin)
            page = render(findings, notes)
    with replacing(output) as file:
        file.write(page.encode(errors="replace"))  # a file's name need not be valid text
    note(f"Wrote {output}, with charts for {len(findings.coming):,} of {len(fleet):,} items.")


def _fleet_and_history(
    files: list[str],
    state: Path | None,
    prices: PriceOptions,
    model: ModelOptions,
    reading: FileOptions,
) -> tuple["Engine", "pl.DataFrame"]:
    """A state file is only read, so that the page shows the sheet that was placed."""
    from streamnv.cli import fleets
    from streamnv.cli.learning import read_for, require_some_prices

    with (
        nullcontext(fleets.new_fleet(prices, model, reading))
        if state is None
        else fleets.fleet_with_state(state, False, prices, model, reading)
    ) as fleet:
        totals = read_for(fleet, files, reading).totals
    require_some_prices(fleet)
    if state is None:
        fleet.restate(totals)
        return fleet, totals
    totals, latest = fleet.checked(totals, signed=True)[0], fleet.ledger.latest()
    last = totals.drop_nulls("sales")["period"].max()
    if last is not None and (latest is None or fleet.number_of(last) > latest):  # type: ignore[arg-type]
        raise InputError(
            f"the sales run up to {last!s}, which {state} has not learned. "
            f"Give them to streamnv orders --state {state} first"
        )
    return fleet, totals


@contextmanager
def _overhearing() -> Iterator[list[str]]:
    """Keep a copy of each note, since whoever reads the page has not seen the terminal.

    The page asks the fleet several things, so a note may come again. It is given once.
    """
    notes: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        is_new = (message := record.getMessage()) not in notes
        if is_new and not message.startswith("Compiling"):  # that one is not about the input
            notes.append(message)
        return is_new

    logger = logging.getLogger("streamnv")
    logger.addFilter(keep)
    try:
        yield notes
    finally:
        logger.removeFilter(keep)
