"""Mismatch cost beside Chronos-2, a pretrained forecaster: python -m benchmarks chronos

It needs `pip install chronos-forecasting`, downloads amazon/chronos-2, and takes about an hour.
"""

import logging
from statistics import geometric_mean

import numpy as np
import polars as pl

from benchmarks.datasets import RATIOS, SERIES, DataSet, as_orders, data_sets, last_quarter
from benchmarks.harness import GEOMETRIC_MEAN_AND_WORST, LOWER, publish, summary, table
from benchmarks.quality import our_orders, share_of

FORECASTS = 1000


def peer_orders(data: DataSet, start, ratios) -> list[pl.DataFrame]:
    """For a sample of the rows from `start` on, each from its series' whole history."""
    from chronos import Chronos2Pipeline

    rows = data.sales.filter(
        pl.col("period") >= start, pl.col("period") > pl.col("period").min().over(SERIES)
    )
    rows = rows.sample(min(FORECASTS, rows.height), seed=0)
    step = {"day": "1d", "week": "1w"}[data.period]
    histories = {  # a period without a row is a missing value
        key: own.upsample("period", every=step)
        for key, own in data.sales.partition_by(SERIES, as_dict=True).items()
    }
    tasks = []
    for period, *key in rows.select("period", *SERIES).rows():
        own = histories[tuple(key)]
        past, coming = own.filter(pl.col("period") < period), own.filter(period=period)
        tasks.append(
            {
                "target": past["sales"].to_numpy(),
                "past_covariates": {name: past[name].to_numpy() for name in data.features},
                "future_covariates": {name: coming[name].to_numpy() for name in data.features},
            }
        )
    model = Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")
    levels = [round(1 - ratio, 2) for ratio in ratios]
    quantiles, _ = model.predict_quantiles(tasks, 1, levels, batch_size=32)
    orders = as_orders(np.array([each[0, 0].numpy() for each in quantiles]).T, data)
    return [rows.select("period", *SERIES, "sales", order=order) for order in orders]


def run() -> list[str]:
    shares = {}
    for data in data_sets():
        shares[data.name] = share_of(
            our_orders(data), peer_orders(data, last_quarter(data.sales), RATIOS)
        )
    result = summary(f"{len(shares)} sets", shares, ".2f", LOWER, geometric_mean)
    return [table("Mismatch cost, relative to Chronos-2", [result], GEOMETRIC_MEAN_AND_WORST)]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    publish(*run())
