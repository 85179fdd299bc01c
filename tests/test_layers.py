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


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "streamnv")


def test_a_module_imports_only_from_rows_below_its_own():
    upward = []
    for path in (ROOT / "streamnv").rglob("*.py"):
        own = path.relative_to(ROOT / "streamnv").parts[0].removesuffix(".py")
        if not own.startswith("__"):
            others = set(imported_parts(path)) - {own, "__version__"}
            upward += [(path, other) for other in others if ROW_OF[other] <= ROW_OF[own]]
    assert len(ROWS) > 5 and not upward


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
    assert list(tmp_path.glob("streamnv-*/kernels-*/*/*.nbc"))
    assert not imported & {"river", "pandas", "matplotlib", "pyspark"}
