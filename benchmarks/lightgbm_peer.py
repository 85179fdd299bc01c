"""The peer for order quality: one LightGBM quantile model a cost ratio, over all series."""

import lightgbm
import numpy as np
import polars as pl

from benchmarks.datasets import SERIES, DataSet, as_orders

ROUNDS = 250
SETTINGS = {
    "objective": "quantile",
    "learning_rate": 0.06,
    "num_leaves": 31,
    "min_data_in_leaf": 40,
    "seed": 0,
    "verbose": -1,
}
LAGS = {"day": (1, 2, 3, 7, 14), "week": (1, 2, 3, 4)}
WINDOWS = {"day": (7, 14, 28, 91), "week": (4, 8, 13, 26)}
SCALE_RATE = {"day": 0.03, "week": 0.1}


def _with_inputs(data: DataSet) -> pl.DataFrame:
    """Every input from sales comes from earlier periods, and is divided by the recent level."""
    earlier, windows = pl.col("sales").shift(1), WINDOWS[data.period]
    history = [pl.col("sales").shift(lag) for lag in LAGS[data.period]]
    history += [earlier.rolling_mean(periods, min_samples=1) for periods in windows]
    history.append(earlier.rolling_std(windows[2], min_samples=2))
    history = [value.over(SERIES) for value in history]
    if data.period == "day":
        history += [
            earlier.rolling_mean(weeks, min_samples=1).over(*SERIES, "x_weekday")
            for weeks in (4, 12)
        ]
    history.append(pl.col("sales_a_year_before"))
    rows = data.sales.sort(*SERIES, "period").with_columns(
        scale=earlier.ewm_mean(alpha=SCALE_RATE[data.period]).over(SERIES) + 0.2,
        x_weekday=pl.col("period").dt.weekday(),
        x_day=pl.col("period").dt.day(),
        x_day_of_year=pl.col("period").dt.ordinal_day(),
    )
    a_year_later = rows.select(
        pl.col("period").dt.offset_by("52w"),
        *SERIES,
        sales_a_year_before="sales",
        x_over_its_level_then=pl.col("sales") / pl.col("scale"),
    )
    rows = rows.join(a_year_later, on=["period", *SERIES], how="left", maintain_order="left")
    for name in data.features:
        value = pl.col(name)
        usual = value.shift(1).fill_null(strategy="forward").ewm_mean(alpha=0.03)
        rows = rows.with_columns(
            value.alias(f"x_{name}"),
            value.shift(1).over(SERIES).alias(f"x_{name}_before"),
            (value - usual).over(SERIES).alias(f"x_{name}_departure"),
        )
    return rows.with_columns(
        *((value / pl.col("scale")).alias(f"x_{n}") for n, value in enumerate(history)),
        x_scale=pl.col("scale").log(),
    ).drop_nulls("scale")


def peer_orders(data: DataSet, start, ratios, threads=2) -> list[pl.DataFrame]:
    """Orders from `start` on, fitted at the start and the middle of that span."""
    rows = _with_inputs(data)
    inputs = rows.select(pl.col("^x_.*$")).cast(pl.Float64).to_numpy()
    target = (rows["sales"] / rows["scale"]).to_numpy()
    middle = start + (rows["period"].max() - start) // 2
    tested, late = (rows["period"] >= start).to_numpy(), (rows["period"] >= middle).to_numpy()
    quantiles = np.zeros((len(ratios), rows.height))
    for known, asked in ((~tested, tested & ~late), (~late, late)):
        examples = lightgbm.Dataset(inputs[known], target[known])
        for quantile, ratio in zip(quantiles, ratios, strict=True):
            settings = SETTINGS | {"alpha": 1 - ratio, "num_threads": threads}
            model = lightgbm.train(settings, examples, ROUNDS)
            quantile[asked] = model.predict(inputs[asked], num_threads=threads)
    orders = as_orders(quantiles * rows["scale"].to_numpy(), data)
    keys = rows.select("period", *SERIES, "sales")
    return [keys.with_columns(order=order).filter(tested) for order in orders]
