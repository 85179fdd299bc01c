"""streamnv forecast: the demand of the coming periods."""

from typing import Annotated

import typer

from streamnv.cli.options import (
    FileOptions,
    HistoryDays,
    ModelOptions,
    OptionalFiles,
    OutputOptions,
    State,
    option,
    run_options,
)
from streamnv.messages import InputError

Horizon = Annotated[int, option("--horizon", "PERIODS", "How far ahead. Default: 1.")]
Quantiles = Annotated[
    str, option("--quantiles", "0.1,0.9", "Also give these quantiles, beside the mean.")
]
Cumulative = Annotated[
    bool, typer.Option("--cumulative", help="Give the total from the first period up to each.")
]


def forecast(
    files: OptionalFiles = None,
    *,
    horizon: Horizon = 1,
    quantiles: Quantiles = "",
    cumulative: Cumulative = False,
    state: State = None,
    history_days: HistoryDays = None,
    out: OutputOptions,
    model: ModelOptions,
    reading: FileOptions,
) -> None:
    """Forecast each item's demand in each store. It needs no prices.

    \b
    Example:
      streamnv forecast examples/till_export.csv --horizon 14 --quantiles 0.1,0.9
    """
    try:
        levels = [float(level) for level in quantiles.replace(",", " ").split()]
    except ValueError:
        raise InputError(
            f"--quantiles must be numbers such as 0.1,0.9; got {quantiles!r}"
        ) from None
    from streamnv.cli.output import check_output, write
    from streamnv.fleet.runs import fleet_of_tonight
    from streamnv.fleet.sheets import rounded

    files = files or []
    check_output(out.format, out.output, [*files, *reading.stock_files, model.calendar, state])
    with fleet_of_tonight(
        files, state, run_options(None, model, reading, None, history_days)
    ) as fleet:
        demand = rounded(fleet.forecast(horizon, levels, cumulative=cumulative))
    write(demand, out.format, out.output)
