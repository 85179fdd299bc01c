"""The real command, killed or out of space while it writes."""

import os
import shutil
import subprocess
import sys
import time
from collections import Counter
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from streamnv import Fleet
from tests.shops import day, frame_of

resource = pytest.importorskip("resource", reason="needs POSIX")


@pytest.fixture
def night(tmp_path):
    sales = frame_of(np.random.default_rng(0).poisson(9, (12, 3000)))
    old, state = tmp_path / "old.db", tmp_path / "shop.db"
    fleet = Fleet(10, 4)
    fleet.update(sales.filter(pl.col("period") < day(9)))
    fleet.save(old)
    sheets = {"old": fleet.orders()}
    fleet.update(sales)
    sheets["new"] = fleet.orders()
    sales.filter(pl.col("period") >= day(9)).write_csv(tmp_path / "night.csv")

    def start(**options):
        shutil.copy(old, state)
        command = [sys.executable, "-m", "streamnv", "orders", tmp_path / "night.csv"]
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([*command, "--state", state], **pipes, **options)

    def outcome():
        sheet = Fleet.load(state).orders()
        return next((name for name in sheets if sheet.equals(sheets[name])), "neither")

    return SimpleNamespace(start=start, outcome=outcome, journal=tmp_path / "shop.db-journal")


def wait_while(condition, process):
    while condition() and process.poll() is None:
        time.sleep(0.0002)


@pytest.mark.slow
def test_a_hundred_kills_leave_the_old_state_or_the_new_one(night):
    with night.start() as process:
        wait_while(lambda: not night.journal.exists(), process)
        began = time.monotonic()
        wait_while(night.journal.exists, process)
        writing = time.monotonic() - began
    outcomes, delays = Counter(), np.random.default_rng(0)
    while outcomes["kills"] < 100:
        with night.start() as process:
            wait_while(lambda: not night.journal.exists(), process)
            time.sleep(delays.uniform(0, 1.3 * writing))
            process.kill()
        assert process.returncode in (0, -9)
        outcomes["kills"] += process.returncode == -9
        outcomes["in mid-write"] += night.journal.exists()
        outcomes[night.outcome()] += 1
        night.journal.unlink(missing_ok=True)  # one without a header outlives the rollback
    assert outcomes["neither"] == 0 and outcomes["in mid-write"] >= 10, outcomes


@pytest.mark.parametrize(
    "share", [0.3, *(pytest.param(share, marks=pytest.mark.slow) for share in (0.01, 0.9, 1.001))]
)
def test_a_full_disk_leaves_the_old_state(night, tmp_path, share):
    with night.start() as process:  # so that nothing is left to compile
        assert process.wait() == 0
    limit = int(share * os.path.getsize(tmp_path / "old.db"))

    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    with night.start(preexec_fn=no_room) as process:
        message = process.communicate()[1]
    assert (process.returncode, night.outcome()) == (2, "old")
    assert "shop.db" in message and "Traceback" not in message
