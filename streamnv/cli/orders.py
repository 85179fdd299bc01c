"""streamnv orders: the next order sheet."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamnv.cli.options import (
    Budget,
    FileOptions,
    ForPeriod,
    HistoryDays,
    ModelOptions,
    OptionalFiles,
    OutputOptions,
    PriceOptions,
    State,
    option,
    run_options,
)
from streamnv.messages import InputError, count, note

if TYPE_CHECKING:
    import polars as pl

Horizon = Annotated[
    int | None, option("--horizon", "PERIODS", "A row for each delivery within so many periods.")
]
Place = Annotated[
    bool, typer.Option("--place", help="Record the sheet in the state, as coming deliveries.")
]
SendNow = Annotated[
    bool, typer.Option("--send-now", help="Only the rows whose last night to order is tonight.")
]
PurchaseOrders = Annotated[
    Path | None,
    option("--purchase-orders", "DIR", "Also write tonight's order to each supplier as a file."),
]
_MOST_ALERTS = 10


def orders(
    files: OptionalFiles = None,
    *,
    prices: PriceOptions,
    budget: Budget = None,
    state: State = None,
    history_days: HistoryDays = None,
    send_now: SendNow = False,
    place: Place = False,
    period_wanted: ForPeriod = None,
    horizon: Horizon = None,
    purchase_orders: PurchaseOrders = None,
    out: OutputOptions,
    model: ModelOptions,
    reading: FileOptions,
) -> None:
    """Say how much of each item each store should order next.

    \b
    Example:
      streamnv orders examples/till_export.csv --items examples/items.csv
      streamnv orders last_night.csv --price 10 --cost 4 --state shop.db -o orders.xlsx
      streamnv orders last_night.csv --stock waste.csv --state shop.db --send-now --place
      streamnv orders --state shop.db --lead-time 2 --shelf-life 6 --delivery-days Mon,Thu
      streamnv orders --state shop.db --suppliers suppliers.csv --purchase-orders outbox
    """
    if place and state is None:
        raise InputError("--place records the sheet in a state file. Name one with --state")
    from streamnv.cli.output import check_output, format_of, write
    from streamnv.cli.purchase_orders import check_folder, write_purchase_orders
    from streamnv.fleet.options import period_from
    from streamnv.fleet.runs import fleet_of_tonight
    from streamnv.fleet.sheets import as_purchased, rounded, with_suppliers

    files, options = files or [], run_options(prices, model, reading, budget, history_days)
    inputs = [*files, *reading.stock_files, *prices.files, model.calendar, state]
    check_output(out.format, out.output, inputs)
    if purchase_orders is not None:
        check_folder(purchase_orders)
    with fleet_of_tonight(files, state, options, place) as fleet:
        period = period_from(period_wanted, fleet, options)
        if purchase_orders is None:
            sheet = fleet.orders(period, horizon=horizon, send_now=send_now)
        else:
            sheet, lines, night = as_purchased(fleet, period, horizon, send_now)
            suffix = ".xlsx" if format_of(out.format, out.output) == "xlsx" else ".csv"
            write_purchase_orders(lines, purchase_orders, night, suffix, [*inputs, out.output])
        sheet = with_suppliers(fleet, rounded(sheet))
        _mention(fleet.alerts())
        if send_now and sheet.is_empty():
            note("Nothing must be sent tonight.")
        if place:
            placed = sheet.drop_nulls("order")
            fleet.place(placed)
            write(sheet, out.format, out.output)  # before saving: a lost sheet is not placed
    if place:
        note(f"Recorded {count(placed.height, 'order')} as placed in {state}.")
    else:
        write(sheet, out.format, out.output)


def _mention(alerts: "pl.DataFrame") -> None:
    for store, item, code, _, message in alerts.head(_MOST_ALERTS).iter_rows():
        where = " in ".join(repr(name) for name in (item, store) if name)
        note(f"{code}{f' for {where}' * bool(where)}: {message}")
    if alerts.height > _MOST_ALERTS:
        note(f"There are {count(alerts.height, 'alert')} in all. streamnv status lists them.")
