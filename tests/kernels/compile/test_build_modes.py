"""The kernels again, built in other ways. Each setting is read at import."""

import os
import subprocess
import sys

import pytest

from streamnv.kernels.compile import processor
from tests.conftest import ROOT

pytestmark = pytest.mark.slow


def assert_tests_pass(variable, *arguments, value="1"):
    command = [sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider", *arguments]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | {variable: value}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_kernels_stay_in_bounds():
    assert_tests_pass(
        "NUMBA_BOUNDSCHECK",
        *(f"tests/newsvendor/test_{name}.py" for name in ("twin", "grid", "floor", "series")),
        "-k",
        "not (with_the_twin or kaplan or refused or any_kind) or large_sample or grid_grows",
    )


def test_fleet_kernels_stay_in_bounds():
    assert_tests_pass(
        "NUMBA_BOUNDSCHECK",
        "tests/engine/rows/test_ledger.py",
        "tests/engine/calendar/test_periods.py",
        "tests/engine/sheets",
        "tests/engine/stock",
        "tests/kernels/loops/test_expectations.py",
        "tests/kernels/stock/test_doubt.py",
        "tests/evaluation/test_shop.py",
        "tests/kernels/forecast/test_seasonal.py",
        "tests/kernels/loops/test_forecasts.py",
        "tests/kernels/policy/test_replenishment.py",
        "-k",
        "not single_newsvendors and not optimum and not whenever and not lost_van",
    )


def test_fleet_kernels_run_without_the_jit():
    chosen = "the_night_before or (single_newsvendors and not semi and not adaptive)"
    assert_tests_pass("NUMBA_DISABLE_JIT", "tests/engine/rows/test_ledger.py", "-k", chosen)


def test_the_order_book_runs_without_the_jit():
    assert_tests_pass("NUMBA_DISABLE_JIT", "tests/engine/stock", "-k", "two_vans or total_on_order")


def test_kernels_run_without_the_jit():
    assert_tests_pass(
        "NUMBA_DISABLE_JIT",
        "tests/newsvendor/test_twin.py",
        "tests/newsvendor/test_grid.py",
        "-k",
        "worked_example or 24-adaptive-point or (one_value and 7.5) "
        "or follows or (holds_exactly and kilograms-7)",
    )


def test_one_series_runs_on_numbas_public_parts():
    chosen = "worked_example or 24-adaptive-point or (one_value and 7.5) or follows"
    files = (f"tests/newsvendor/test_{name}.py" for name in ("twin", "grid"))
    assert_tests_pass("NUMBA_OPT", *files, "-k", chosen, value="0")


_RESULTS = """
import hashlib, polars as pl
from streamnv import Fleet
from tests.shops import ragged_chain

sales = ragged_chain()
items = sales["item"].unique().sort()
lives = pl.DataFrame({"item": items, "shelf_life": [1 + at % 2 * 3 for at in range(len(items))]})
(fleet := Fleet(10, 4, items=lives)).update(sales)
print(hashlib.sha256(repr((fleet.orders().rows(), fleet.__getstate__()[0])).encode()).hexdigest())
"""


def test_any_lanes_on_any_processor_give_the_same_bits():
    builds = [{}, {"STREAMNV_LANES": "2"}, {"NUMBA_CPU_NAME": "generic"}, {"STREAMNV_LANES": "16"}]
    if "+avx2" in processor.FEATURES:
        builds.append({"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2"})
    command = [sys.executable, "-c", _RESULTS]
    results = {
        subprocess.check_output(command, cwd=ROOT, env=os.environ | build) for build in builds
    }
    assert len(results) == 1


_FOR_ARM = """
import sys
from llvmlite import binding
from streamnv import Fleet
from tests.shops import ragged_chain

def also_for_arm(function, described, machine):
    target = binding.Target.from_triple("aarch64-unknown-linux-gnu")
    code = compiled(function, described, target.create_target_machine("neoverse-n1", "+neon"))
    print(function.__name__, int.from_bytes(code[18:20], "little"))
    return compiled(function, described, machine)

binding.initialize_all_targets(), binding.initialize_all_asmprinters()
kernels = sys.modules["streamnv.kernels.compile.vector.kernel"]
compiled, kernels.compiled, kernels.FOLDERS.filled = kernels.compiled, also_for_arm, []
(fleet := Fleet(10, 4, shelf_life=3)).update(ragged_chain())
fleet.orders(), fleet.stock(), fleet.forecast(2, [0.5], cumulative=True)
"""


def test_a_fleets_kernels_compile_for_neon():
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    listed = subprocess.check_output([sys.executable, "-c", _FOR_ARM], cwd=ROOT, env=environment)
    machines = dict(line.split() for line in listed.decode().splitlines())
    assert "learn_and_decide" in machines and set(machines.values()) == {"183"}  # ELF's AArch64
