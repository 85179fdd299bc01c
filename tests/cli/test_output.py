"""The read command, and what every command's output shares."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
import time
from datetime import date, datetime

import openpyxl
import polars as pl
import pytest
import typer

from streamnv import InputError, read_sales
from streamnv.cli import app
from streamnv.cli.output import check_output, replacing, write
from tests.conftest import ROOT

EXAMPLE = ROOT / "examples" / "till_export.csv"
NAMES = [
    "+1",
    "-x",
    "007",
    "=1+1",
    "@a",
    "[red]b[/red]",
    'c":1.0,"d',
    "e\x1b[2Jf",
    "{=1+1}",
    "寿司",
]
FRAME = pl.DataFrame(
    {
        "period": date(2024, 3, 1),
        "store": "",
        "item": NAMES,
        "sales": [2.0] * (len(NAMES) - 1) + [0.125],
        "sold_out": False,
    }
)


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, **options)


def test_a_pipe_gets_exact_csv(capsys):
    write(FRAME, None, None)
    text = capsys.readouterr().out
    assert text.startswith("period,store,item,sales,sold_out\n2024-03-01,,+1,2,false\n")
    assert [row["item"] for row in csv.DictReader(io.StringIO(text))] == NAMES


def test_json_is_exact(capsys):
    write(FRAME, "json", None)
    text = capsys.readouterr().out
    assert json.loads(text) == FRAME.cast({"period": str}).to_dicts()
    assert '"sales":2,' in text
    write(FRAME.clear(), "json", None)
    assert json.loads(capsys.readouterr().out) == []


def test_a_terminal_gets_a_table_of_plain_text(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    write(FRAME, None, None)
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].split() == ["period", "item", "sales", "sold_out"]
    assert "[red]b[/red]" in lines[7] and r"e\x1b[2Jf" in lines[9]
    assert len(lines[-1]) == len(lines[-2]) - 2  # each of the two letters is two cells wide


def test_names_stay_text_in_spreadsheets(tmp_path):
    write(FRAME, None, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert {cell.data_type for cell in sheet["C"]} == {"s"}
    assert [cell.value for cell in sheet[5]] == [datetime(2024, 3, 1), None, "=1+1", 2, False]
    write(FRAME, None, tmp_path / "a.csv")
    assert "2024-03-01,,'=1+1,2,false" in (tmp_path / "a.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx", "parquet"])
def test_each_format_reads_back(tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    write(FRAME, None, path)
    assert read_sales(path).rows() == FRAME.rows()
    hours = read_sales(EXAMPLE, period="hour").filter(pl.col("period") < date(2024, 3, 7))
    write(hours, None, path)
    assert read_sales(path, period="hour").equals(hours)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "orders.csv"
    path.write_text("old")
    with pytest.raises(InputError, match="No space"), replacing(path) as draft:
        draft.write(b"new")
        raise OSError(28, "No space left on device")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("format", "name", "cause"),
    [
        (None, "sales.csv", "also an input"),
        (None, "link.csv", "also an input"),
        (None, "absent/a.csv", "does not exist"),
        (None, ".", "is a folder"),
        (None, "a.pdf", "end the name in"),
        ("json", "a.xlsx", "does not fit"),
    ],
)
def test_a_bad_target_is_refused_early(tmp_path, format, name, cause):
    (tmp_path / "sales.csv").touch()
    os.link(tmp_path / "sales.csv", tmp_path / "link.csv")
    with pytest.raises(InputError, match=cause):
        check_output(format, tmp_path / name, [None, tmp_path / "sales.csv"])


def test_read_from_standard_input():
    done = python("-m", "streamnv", "read", "-", input="Date;Item;Qty\n13.03.2024;bun;1,5\n")
    assert done.stdout == "period,store,item,sales,sold_out\n2024-03-13,,bun,1.5,false\n"
    assert "quantity = 'Qty'" in done.stderr


def test_bad_input_is_a_message_and_status_2():
    done = python("-m", "streamnv", "read", "absent.csv")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "streamnv: absent.csv: No such file or directory\n"


def test_a_closed_pipe_is_quiet():
    command = [sys.executable, "-m", "streamnv", "read", EXAMPLE]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdout.close()
        assert run.stderr.read().decode().splitlines()[-1].startswith("Read ")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a named pipe")
def test_ctrl_c_ends_a_waiting_read_quietly(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    run = subprocess.Popen(
        [sys.executable, "-m", "streamnv", "read", tmp_path / "pipe"],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with run, open(tmp_path / "pipe", "wb"):  # opens once the command has the other end
        time.sleep(0.5)
        run.send_signal(signal.SIGINT)
        assert run.wait(timeout=20) == 130
        assert run.stderr.read() == b""


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--version"], {"numba", "polars", "rich"}),
        (["read", "--help"], {"numba", "polars", "rich"}),
        (["read", EXAMPLE], {"numba", "rich", "pandas", "pyarrow"}),
    ],
)
def test_start_up_imports_little(arguments, unwanted):
    done = python("-X", "importtime", "-m", "streamnv", *arguments, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    if tuple(map(int, typer.__version__.split(".")[:2])) < (0, 17):
        unwanted = unwanted - {"rich"}  # which that typer itself imports
    assert "typer" in imported and not imported & unwanted


def test_every_command_shows_an_example():
    for name, command in typer.main.get_command(app).commands.items():
        assert f"streamnv {name} " in command.help


def test_the_examples_are_what_their_scripts_write(tmp_path):
    for script in ("make_till_export", "make_shops"):
        python(f"scripts/{script}.py", tmp_path, check=True)
    written, kept = (
        {path.relative_to(folder): path.read_text() for path in folder.rglob("*.csv")}
        for folder in (tmp_path, ROOT / "examples")
    )
    assert written == kept


@pytest.mark.parametrize("width", [60, 80, 100, 140, 250])
def test_a_sheet_fits_the_terminal_and_says_what_it_left_out(run, monkeypatch, width):
    grocer = ROOT / "examples" / "grocer"
    files = grocer / "sales.csv", "--stock", grocer / "stock.csv", "--items", grocer / "items.csv"
    sheet = run("orders", *files).frame
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", str(width))
    shown = run("orders", *files)
    lines = shown.out.splitlines()
    assert max(map(len, lines)) <= width and {"item", "order", "send_by"} <= set(lines[0].split())
    assert all(note in shown.out for note in sheet["note"].drop_nulls())
    left_out = set(sheet.columns) - {"store", "note", *lines[0].split()}
    assert all(name in shown.err.partition("No room for")[2] for name in left_out)
    assert len(run("orders --format table", *files).out.split("\n")[0].split()) == sheet.width - 1
