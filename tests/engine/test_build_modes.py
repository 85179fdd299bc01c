"""The kernels again, with bounds checks on and as plain Python. numba reads both at import."""

import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT

pytestmark = pytest.mark.slow


def assert_tests_pass(variable, *arguments):
    command = [sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider", *arguments]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | {variable: "1"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_kernels_stay_in_bounds():
    assert_tests_pass(
        "NUMBA_BOUNDSCHECK",
        *(f"tests/engine/test_{name}.py" for name in ("twin", "no_tuning", "floor", "state")),
        "-k",
        "not (with_the_twin or kaplan or refused or any_kind) or large_sample or grid_grows",
    )


def test_fleet_kernels_stay_in_bounds():
    files = (f"tests/fleet/test_{name}.py" for name in ("series", "calendar", "seasonal"))
    assert_tests_pass(
        "NUMBA_BOUNDSCHECK",
        *files,
        "tests/replenishment",
        "-k",
        "not single_newsvendors and not optimum",
    )


def test_fleet_kernels_run_without_the_jit():
    chosen = "the_night_before or (single_newsvendors and not semi and not adaptive)"
    assert_tests_pass("NUMBA_DISABLE_JIT", "tests/fleet/test_series.py", "-k", chosen)


def test_kernels_run_without_the_jit():
    assert_tests_pass(
        "NUMBA_DISABLE_JIT",
        "tests/engine/test_twin.py",
        "tests/engine/test_no_tuning.py",
        "-k",
        "worked_example or 24-adaptive-point or (one_value and 7.5) "
        "or follows or (holds_exactly and kilograms-7)",
    )
