"""A fleet in a pool of processes."""

import subprocess
import sys

import pytest

POOL = """
import multiprocessing, sys
import polars as pl
from streamnv import Fleet, InputError

def order(fleet):
    fleet = fleet or Fleet(10, 4)
    fleet.update(pl.DataFrame({"period": range(30), "item": "rye", "sales": 7}))
    return fleet.orders()["order"].item()

if __name__ == "__main__":
    method, in_parent = sys.argv[1:]
    fleet = Fleet(10, 4) if in_parent == "passed" else None
    if in_parent != "unused":
        order(fleet)
    with multiprocessing.get_context(method).Pool(1) as pool:
        try:
            print(pool.apply_async(order, [fleet]).get(400))
        except InputError as error:
            print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.parametrize(
    ("method", "in_parent", "printed"),
    [
        ("fork", "used", 'get_context("spawn")'),
        ("fork", "passed", 'get_context("spawn")'),
        ("fork", "unused", "7.0"),
        ("spawn", "passed", "7.0"),
    ],
)
def test_it_works_or_gives_the_remedy(tmp_path, method, in_parent, printed):
    (script := tmp_path / "pool.py").write_text(POOL)
    done = subprocess.run(
        [sys.executable, script, method, in_parent], capture_output=True, text=True
    )
    assert printed in done.stdout, done.stderr
