"""Imports go down the table of docs/architecture.md, and heavy ones wait until they are needed."""

import ast
import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT

LAYOUT = (ROOT / "docs/architecture.md").read_text().split("## Layout")[1].split("\n## ")[0]
ROWS = [
    re.findall(r"`(\w+)`", line.split("|")[1]) for line in LAYOUT.split("\n") if line[:3] == "| `"
]
ROW_OF = {part: number for number, row in enumerate(ROWS) for part in row}
ORDERS = ["orders", ROOT / "examples/till_export.csv", "--price", "3", "--cost", "1"]


def imported_names(path):
    """In full, such as streamnv.fleet.Fleet."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def imported_parts(path):
    return [name.split(".")[1] for name in imported_names(path) if name.startswith("streamnv.")]


def modules(part):
    paths = sorted((ROOT / "streamnv").glob(part if part.endswith(".py") else f"{part}/**/*.py"))
    assert paths, part
    return paths


def test_a_module_imports_only_from_rows_below_its_own():
    upward = []
    for path in (ROOT / "streamnv").rglob("*.py"):
        own = path.relative_to(ROOT / "streamnv").parts[0].removesuffix(".py")
        if not own.startswith("__"):
            others = set(imported_parts(path)) - {own, "__version__"}
            upward += [(path, other) for other in others if ROW_OF[other] <= ROW_OF[own]]
    assert len(ROWS) > 5 and not upward


OUTSIDE = ["cli", "report", "integrations/live", "integrations/kafka.py", "evaluation/backtests.py"]
# Each of these is an engine, gives one, or stores one.
WAYS_AROUND_FLEET = {"Engine", "engine_of", "fleet_of", "_engine", "_own_engine", "codec", "Saver"}


@pytest.mark.parametrize("part", OUTSIDE)
def test_what_drives_a_fleet_imports_neither_the_engine_nor_kernels(part):
    inner = {"engine", "kernels"}
    assert [path for path in modules(part) if inner & set(imported_parts(path))] == []


@pytest.mark.parametrize("part", [*OUTSIDE, "evaluation"])
def test_fleet_is_the_only_door_to_an_engine(part):
    for path in modules(part):
        nodes = ast.walk(ast.parse(path.read_text()))
        used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        used |= {word for name in imported_names(path) for word in name.split(".")}
        assert not used & WAYS_AROUND_FLEET, path


def streamnv(*arguments, **options):
    command = [sys.executable, "-X", "importtime", "-m", "streamnv", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, **options)
    return done.stdout, done.stderr, set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))


@pytest.mark.parametrize("command", ["", "orders", "read", "backtest", "follow", "report"])
def test_help_has_an_example_and_imports_neither_numba_nor_polars(command):
    text, _, imported = streamnv(*command.split(), "--help")
    assert re.search(f"Example:\n.*streamnv {command}", text)
    assert "typer" in imported and not imported & {"numba", "polars", "numpy"}


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX")
def test_an_install_without_a_writable_folder_or_home_compiles_once(tmp_path):
    copy = tmp_path / "site" / "streamnv"
    shutil.copytree(ROOT / "streamnv", copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "kernels" / "__pycache__").touch()  # a file in its way stops root too
    environment = {"HOME": str(tmp_path / "no" / "home"), "TMPDIR": str(tmp_path)}

    def night():
        return streamnv(*ORDERS, "--state", tmp_path / "shop.db", cwd=copy.parent, env=environment)

    (first, notes, _), (second, later_notes, imported) = night(), night()
    assert "Compiling" in notes and "Compiling" not in later_notes and first == second
    assert list(tmp_path.glob("streamnv-*/kernels-*/*.o"))
    assert not imported & {"river", "pandas", "matplotlib", "pyspark"}
