"""streamnv orders: the next order sheet."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from streamnv.cli.options import (
    FileOptions,
    ForPeriod,
    ModelOptions,
    OptionalFiles,
    OutputOptions,
    PriceOptions,
    option,
)
from streamnv.messages import InputError, note

State = Annotated[
    Path | None,
    option("--state", "FILE", "Keep what is learned here; later runs need only the new days."),
]
Place = Annotated[
    bool, typer.Option("--place", help="Record the sheet in the state, as coming deliveries.")
]


def orders(
    files: OptionalFiles = None,
    *,
    prices: PriceOptions,
    state: State = None,
    place: Place = False,
    period_wanted: ForPeriod = None,
    out: OutputOptions,
    model: ModelOptions,
    reading: FileOptions,
) -> None:
    """Say how much of each item each store should stock next.

    \b
    Example:
      streamnv orders examples/till_export.csv --items examples/items.csv
      streamnv orders last_night.csv --price 10 --cost 4 --state shop.db -o orders.xlsx
      streamnv orders last_night.csv --stock waste.csv --state shop.db --place
    """
    if not files and state is None:
        raise InputError("name a sales file, or a --state that has learned from some")
    if place and state is None:
        raise InputError("--place records the sheet in a state file. Name one with --state")
    from streamnv.cli import fleets
    from streamnv.cli.output import check_output, rounded, write
    from streamnv.feeds.screening import count

    files = files or []
    inputs = [*files, *reading.stock_files]
    check_output(out.format, out.output, [*inputs, prices.items, state])
    # Only sales can start a state file.
    changes = bool(files) or ((place or bool(inputs)) and state is not None and state.exists())
    with (
        nullcontext(fleets.new_fleet(prices, model, reading))
        if state is None
        else fleets.fleet_with_state(state, changes, prices, model, reading)
    ) as fleet:
        if inputs and state:
            fleets.learn_tonight(fleet, files, reading)
        elif files:
            fleet.restate(fleets.read_for(fleet, files, reading).totals)
        if not len(fleet) or (reading.stock_files and fleet.ledger.latest() is None):
            raise InputError("there are no sales to order from")
        sheet = rounded(fleet.orders(period_wanted))
        if place:
            placed = sheet.drop_nulls("order")
            fleet.place(placed)
            write(sheet, out.format, out.output)  # before saving: a lost sheet is not placed
    if place:
        note(f"Recorded {count(placed.height, 'order')} as placed in {state}.")
    else:
        write(sheet, out.format, out.output)
