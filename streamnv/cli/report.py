"""streamnv report: the orders and the case for them, on one page."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from streamnv.cli.options import (
    FileOptions,
    Files,
    ForPeriod,
    FromPeriod,
    ModelOptions,
    PriceOptions,
)
from streamnv.messages import InputError, note, require

Page = Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The page to write.")]


def report(
    files: Files,
    *,
    prices: PriceOptions,
    output: Page = Path("report.html"),
    period_wanted: ForPeriod = None,
    start: FromPeriod = None,
    model: ModelOptions,
    reading: FileOptions,
) -> None:
    """Write one HTML page with the orders, their backtest and charts.

    \b
    Example:
      streamnv report examples/till_export.csv --items examples/items.csv -o report.html
    """
    require("jinja2", "report")
    require("matplotlib", "report")
    from streamnv.cli import fleets
    from streamnv.cli.learning import read_for, require_some_prices
    from streamnv.cli.output import check_target, progress_bar, replacing
    from streamnv.report.findings import BASELINES, gather
    from streamnv.report.page import render

    check_target(output, [*files, *reading.stock_files, prices.items, model.calendar])
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: the report is a web page, so end the name in .html")
    with _overhearing() as notes:
        fleet = fleets.new_fleet(prices, model, reading)
        totals = read_for(fleet, files, reading).totals
        require_some_prices(fleet)
        start, period = (fleets.period_from(day, fleet, reading) for day in (start, period_wanted))
        with progress_bar(2 + len(BASELINES)) as begin:
            findings = gather(fleet, totals, start, period, begin)
            begin("charts")
            page = render(findings, notes)
    with replacing(output) as file:
        file.write(page.encode(errors="replace"))  # a file's name need not be valid text
    note(f"Wrote {output}: {len(fleet):,} series, {len(findings.views):,} with charts.")


@contextmanager
def _overhearing() -> Iterator[list[str]]:
    """Keep a copy of each note, since whoever reads the page has not seen the terminal."""
    notes: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if not record.getMessage().startswith("Compiling"):  # that one is not about the input
            notes.append(record.getMessage())
        return True

    logger = logging.getLogger("streamnv")
    logger.addFilter(keep)
    try:
        yield notes
    finally:
        logger.removeFilter(keep)
