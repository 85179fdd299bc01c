"""Imports go down the table of docs/architecture.md, and heavy ones wait until they are needed."""

import ast
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pkgutil import resolve_name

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
    path = ROOT / "streamnv" / part
    paths = [path] if path.is_file() else sorted(path.rglob("*.py"))
    assert paths, part
    return paths


def test_a_module_imports_only_from_rows_below_its_own():
    upward = []
    for path in (ROOT / "streamnv").rglob("*.py"):
        part = path.relative_to(ROOT / "streamnv").parts[0].removesuffix(".py")
        if not part.startswith("__"):
            others = set(imported_parts(path)) - {part, "__version__"}
            upward += [(path, other) for other in others if ROW_OF[other] <= ROW_OF[part]]
    assert len(ROWS) > 5 and not upward


def users_of(is_wanted, nodes):
    """The modules, as paths below `streamnv/`, in which one of the `nodes` is wanted."""
    found = (path for path in modules("") if any(map(is_wanted, nodes(path))))
    return {path.relative_to(ROOT / "streamnv").as_posix() for path in found}


def syntax(path):
    return ast.walk(ast.parse(path.read_text()))


def test_only_the_compilers_use_numba_and_llvm():
    users = users_of(lambda name: name.startswith(("numba", "llvmlite")), imported_names)
    assert users and all(user.startswith("kernels/compile/") for user in users)


def test_nothing_below_the_doors_reads_the_date():
    def asks_the_date(node):
        return isinstance(node, ast.Call) and re.search(r"\b(today|now)$", ast.unparse(node.func))

    users = users_of(asks_the_date, syntax) - {"domain/dates.py"}
    assert {user.split("/")[0] for user in users} == {"fleet", "readers", "integrations"}


def test_a_class_name_has_one_meaning():
    classes = (node for path in modules("") for node in syntax(path))
    counts = Counter(node.name for node in classes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_the_tests_mirror_the_source():
    tests = ROOT / "tests"
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert {str(each) for each in folders if not (ROOT / "streamnv" / each).is_dir()} == {"frozen"}


@pytest.mark.parametrize(
    "name",
    [
        "fleet:Fleet",
        "fleet.model:ModelSettings",
        "engine.model:ModelSettings",
        "storage.fleet:Fleet",
        "newsvendor.series:Newsvendor",
        "newsvendor.results:Decision",
        "integrations.river:NewsvendorRegressor",
        "evaluation.policies:policy_orders",
        "moments:best_orders",
        "messages:InputError",
    ],
)
def test_what_pickles_and_programs_name_stays_importable(name):
    assert callable(resolve_name(f"streamnv.{name}"))


OUTSIDE = ["cli", "report", "integrations/live", "integrations/kafka", "evaluation/backtests.py"]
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
