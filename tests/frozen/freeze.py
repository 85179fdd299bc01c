"""Write the frozen sheets again with release 1.1.0: `python -m tests.frozen.freeze`.

It needs a git clone, and compiles that release's kernels.
"""

import logging
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import polars as pl

import streamnv
from tests.frozen import goods_that_keep, one_period

RELEASE = "3255c70b55f6f0af1b28a01d603c448e1910e4f9"
ROOT = Path(__file__).parents[2]
FOLDER = Path(__file__).parent / "sheets"
ESTIMATES = ["expected_sales", "expected_profit", "profit_floor"]
_NIGHTS_AN_ESTIMATE = 25  # estimates hardly compress; this visits each weekday and each hour


def frozen(name):
    return pl.read_parquet(FOLDER / f"{name}.parquet")


def _write(name, frame):
    frame.write_parquet(FOLDER / f"{name}.parquet", compression_level=22, statistics=False)


def _compact(sheets):
    is_kept = pl.col("night") % _NIGHTS_AN_ESTIMATE == 0
    estimates = pl.when(is_kept).then(pl.col(ESTIMATES).cast(pl.Float32)).name.keep()
    return sheets.with_columns(estimates).sort("store", "item", "night")


def write_sheets():
    FOLDER.mkdir(exist_ok=True)
    for name, scenario in one_period.SCENARIOS.items():
        _write(name, _compact(one_period.run(scenario())))
    _write("unmarked", _compact(one_period.run_unmarked()))
    for name in goods_that_keep.SHOPS:
        _write(name, goods_that_keep.run(name))


def write_with_the_release():
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.zip")
        subprocess.run(["git", "archive", "-o", archive, RELEASE, "streamnv"], cwd=ROOT, check=True)
        with zipfile.ZipFile(archive) as files:
            files.extractall(folder)
        # The working folder comes first on the path, so the release hides today's package.
        command = [sys.executable, "-m", "tests.frozen.freeze", folder]
        subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        write_with_the_release()
    else:
        assert Path(streamnv.__file__).parents[1].samefile(sys.argv[1]), streamnv.__file__
        logging.disable(logging.WARNING)  # the notes of thousands of nights
        write_sheets()
