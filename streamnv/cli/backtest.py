"""streamnv backtest: what the orders would have earned."""

from pathlib import Path
from typing import Annotated

import typer

from streamnv.cli.options import (
    FileOptions,
    FromPeriod,
    ModelOptions,
    OptionalFiles,
    OutputOptions,
    PriceOptions,
    option,
    run_options,
)
from streamnv.messages import note

ClosedLoop = Annotated[
    bool, typer.Option("--closed-loop", help="Show each policy only what its own stock sold.")
]
WithholdMarks = Annotated[
    bool, typer.Option("--withhold-marks", help="In a closed loop, do not say what sold out.")
]
State = Annotated[
    Path | None, option("--state", "FILE", "Take the prices, the terms and the sales from here.")
]
OrdersOut = Annotated[
    Path | None, option("--orders-out", "FILE", "Write each of our orders beside the sales.")
]


def backtest(
    files: OptionalFiles = None,
    *,
    prices: PriceOptions,
    state: State = None,
    start: FromPeriod = None,
    closed_loop: ClosedLoop = False,
    withhold_marks: WithholdMarks = False,
    orders_out: OrdersOut = None,
    out: OutputOptions,
    model: ModelOptions,
    reading: FileOptions,
) -> None:
    """Replay the sales one step ahead, and compare our orders with baselines.

    \b
    Example:
      streamnv backtest examples/till_export.csv --items examples/items.csv --from 2024-05-01
      streamnv backtest --state shop.db
    """
    from streamnv.cli.output import check_output, progress_bar, write
    from streamnv.evaluation.backtests import run
    from streamnv.evaluation.history import history_of
    from streamnv.evaluation.policies import POLICIES
    from streamnv.fleet.options import period_from, require_prices
    from streamnv.fleet.runs import fleet_to_test
    from streamnv.fleet.sheets import rounded

    files, options = files or [], run_options(prices, model, reading)
    inputs = [*files, *reading.stock_files, *prices.files, model.calendar, state]
    check_output(out.format, out.output, inputs)
    check_output(None, orders_out, [*inputs, out.output])
    fleet, sales = fleet_to_test(files, state, options)
    history = history_of(sales, fleet.settings, signed=True)
    require_prices(fleet, history.batch.keys)
    start = period_from(start, fleet, options)
    with progress_bar(1 + len(POLICIES)) as begin:
        result = run(fleet, history, start, closed_loop, POLICIES, begin, withhold_marks)
    scored = result.orders
    note(f"Scored {scored.height:,} orders, {scored['period'][0]} to {scored['period'][-1]}.")
    if orders_out is not None:
        write(rounded(scored.drop("sold_out", "profit_floor")), None, orders_out)
    write(rounded(result.summary), out.format, out.output)
