"""Compiled kernels give what Python gives, one row at a time."""

import math
import os
import runpy
import subprocess
import sys

import numpy as np
import pytest

from streamnv.kernels.compile import kernel, lanes
from streamnv.kernels.compile.tiles import Tiles
from streamnv.kernels.compile.vector.values import CompileError
from streamnv.kernels.types import record
from tests.conftest import ROOT
from tests.kernels.compile import programs

ROW = record(
    amount="f8", short="f4", small="i4", whole="i8", counts=("i4", 5), flag="?", result="f8"
)
COUNT = 21


def program(seed, folder):
    (path := folder / f"program_{seed}.py").write_text(programs.source(seed))
    return runpy.run_path(str(path))["run"]


def random_rows(seed):
    random, rows = np.random.default_rng(seed), np.zeros(COUNT, ROW)
    for name in ("amount", "short", "small", "whole", "counts"):
        rows[name] = random.normal(2, 4, rows[name].shape)
    rows["flag"] = random.random(COUNT) < 0.5
    return rows, random.normal(0, 3, 7)


def tiled(rows):
    tiles = Tiles({"rows": rows[:1]}, len(rows))
    tiles.write("rows", np.arange(len(rows)), rows)
    return tiles


def check_program(seed, folder):
    plain, (rows, table) = program(seed, folder), random_rows(seed)
    tiles, in_lanes = tiled(rows), kernel(plain)
    for begin, end, shared in ((0, COUNT, 3), (3, 18, 1), (5, 6, 0), (9, 9, 2)):
        raised = in_lanes(tiles.views["rows"], table, begin, end, shared)
        assert raised == plain(rows, table, begin, end, shared)
        found = tiles.read("rows", np.arange(COUNT))
        assert all((found[name] == rows[name]).all() for name in ROW.names)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_kernel_gives_what_python_gives(seed, tmp_path):
    check_program(seed, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "variables",
    [
        *({"STREAMNV_LANES": count} for count in ("2", "4", "8")),
        {"NUMBA_CPU_NAME": "generic"},
        {"NUMBA_BOUNDSCHECK": "1"},
    ],
    ids=str,
)
def test_more_random_kernels_with_any_lanes_and_no_vector_extensions(variables, tmp_path):
    script = (
        "import pathlib, sys; from tests.kernels.compile.test_compiler import check_program\n"
        "for seed in range(100, 140): check_program(seed, pathlib.Path(sys.argv[1]))"
    )
    command = [sys.executable, "-c", script, tmp_path]
    subprocess.run(command, cwd=ROOT, env=os.environ | variables, check=True)


@kernel
def elementary(values, results):
    for at in lanes(0, len(values)):
        results[0, at], results[1, at] = math.exp(values[at]), math.log(abs(values[at]))
        results[2, at] = math.log1p(abs(values[at]))


def test_exp_and_log_are_those_of_the_c_library():
    random = np.random.default_rng(0)
    wide = random.choice([-1, 1], 5000) * 10 ** random.uniform(-320, 2.84, 5000)
    values = np.r_[wide, random.normal(0, 3, 5000), 1 + random.normal(0, 1e-6, 99), 0, 1, np.inf]
    elementary(values, results := np.empty((3, len(values))))
    with np.errstate(divide="ignore"):
        expected = np.exp(values), np.log(abs(values)), np.log1p(abs(values))
    np.testing.assert_array_max_ulp(results, np.array(expected), 3)


def test_lanes_may_not_share_a_sum():
    @kernel
    def total(values):
        found = 0.0
        for at in lanes(0, len(values)):
            found += values[at]
        return found > 0

    with pytest.raises(CompileError, match="the lanes share found"):
        total(np.ones(9))
