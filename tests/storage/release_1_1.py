"""The synthetic histories behind the files that release 1.1.0 left in `format-4/`.

That release ran this module once, as `python -m tests.storage.release_1_1`.
"""

import pickle
from pathlib import Path

import numpy as np
import polars as pl

import streamnv
from streamnv import Fleet, Newsvendor
from streamnv.integrations.river import NewsvendorRegressor
from tests.frozen import one_period
from tests.frozen.demand import item_names

FOLDER = Path(__file__).parent / "format-4"
ITEMS = [item_names(12)[number] for number in (2, 4, 5, 6, 7)]
LATER_NIGHTS = 30


def with_stock_book():
    """The bakery, where one item keeps for four days and takes two to come. All is counted."""
    options, rows, history = one_period.bakery()
    keeps = pl.col("item") == ITEMS[-1]
    options["items"] = options["items"].with_columns(
        lead_time=pl.when(keeps).then(2), shelf_life=pl.when(keeps).then(4)
    )
    counted = keeps & (pl.col("period").dt.weekday() == 3)
    rows = rows.with_columns(
        delivered=pl.when(keeps).then(pl.col("sales") + 2), on_hand=pl.when(counted).then(9.0)
    )
    return one_period.Scenario(options, rows, history)


SCENARIOS = {"seasonal": with_stock_book} | {
    name: one_period.SCENARIOS[name]
    for name in ("chain", "stationary", "stationary-adaptive", "adaptive", "hourly", "weekly")
}
PICKLED = ("seasonal", "stationary")


def history(name):
    """The options, the frames that were learned before saving, and those that came after."""
    options, rows, _ = SCENARIOS[name]()
    options["items"] = options["items"].filter(pl.col("item").is_in(ITEMS))
    if "calendar" in options:
        options["calendar"] = options["calendar"].filter(
            pl.col("item").is_in(ITEMS).fill_null(True)
        )
    frames = one_period.nights(rows.filter(pl.col("item").is_in(ITEMS)))
    return options, frames[:-LATER_NIGHTS], frames[-LATER_NIGHTS:]


def sheets_after_opening(fleet, name):
    """At once, after a correction of the seventh period from the end, and on each later night."""
    _, earlier, later = history(name)
    sheets = {"opened": fleet.orders()}
    oldest = earlier[-7].filter(store="A", period=earlier[-7]["period"].max())
    fleet.update(oldest.with_columns(pl.col("sales") * 2 + 5))
    sheets["corrected"] = fleet.orders()
    for number, frame in enumerate(later):
        fleet.update(frame)
        sheets[f"night {number}"] = fleet.orders()
    return pl.concat(sheet.with_columns(step=pl.lit(step)) for step, sheet in sheets.items())


def single_series():
    """Models of one series by their files' names, and 400 sales. Each was saved after 300."""
    models = {
        "newsvendor": Newsvendor(10, 4),
        "newsvendor-window": Newsvendor(10, 2, window=50, partitioning="semi-full", pack=0),
        "regressor": NewsvendorRegressor(10, 4),
    }
    rng = np.random.RandomState(9)
    return models, rng.poisson(np.tile([20, 20, 25, 30, 45], 80)).tolist()


def orders_before_each(model, sales):
    orders = []
    for number, sold in enumerate(sales):
        if isinstance(model, Newsvendor):
            orders.append(model.order())
            model.update(sold, sold_out=number % 9 == 0)
        else:
            orders.append(model.predict_one(features := {"busy": float(number % 5 == 4)}))
            model.learn_one(features, sold)
    return orders


def write():
    assert streamnv.__version__ == "1.1.0" and not (FOLDER / "seasonal.db").exists()
    for name in SCENARIOS:
        options, earlier, _ = history(name)
        fleet = Fleet(**options)
        for frame in earlier:
            fleet.update(frame)
        if name == "seasonal":
            fleet.place(fleet.orders().filter(item=ITEMS[-1]))
            fleet.stock().write_parquet(FOLDER / "seasonal-stock.parquet")
        fleet.save(FOLDER / f"{name}.db")
        if name in PICKLED:
            (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(fleet))
        sheets = sheets_after_opening(Fleet.load(FOLDER / f"{name}.db"), name)
        sheets.write_parquet(FOLDER / f"{name}-sheets.parquet")
    (models, sales), orders = single_series(), {}
    for name, model in models.items():
        orders_before_each(model, sales[:300])
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(model))
        orders[name] = orders_before_each(model, sales[300:])
    pl.DataFrame(orders).write_parquet(FOLDER / "single-series-orders.parquet")


if __name__ == "__main__":
    write()
