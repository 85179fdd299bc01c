"""A result frame to the terminal, a pipe or a file."""

import io
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import polars as pl
import polars.selectors as cs

from streamnv.cli.rounding import for_people
from streamnv.cli.terminal import aligned, fitted, printable, whole_columns_as_integers
from streamnv.cli.xlsx import by_supplier, to_xlsx
from streamnv.messages import InputError, note

_SUFFIXES = {".csv": "csv", ".json": "json", ".xlsx": "xlsx", ".parquet": "parquet"}
_FOR_PROGRAMS = ("json", "parquet")
_FORMULA_START = r"^[=+\-@\t\r]"
HOUR_FORMAT = "%Y-%m-%d %H:%M"
_ROWS_A_WRITE = 200_000

Inputs = Iterable[str | Path | None]


def check_output(format: str | None, output: Path | None, inputs: Inputs = ()) -> None:
    """Refuse, before any work, a -o that `write` could not honour or that names an input."""
    if file := _file_of(output):
        check_target(file, inputs)
        _file_format(format, file)


def check_target(path: Path, inputs: Inputs = ()) -> None:
    """Refuse a file that cannot be written, or that is one of the inputs."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write")
    if _is_device(path):
        return
    target = path.resolve()
    for source in inputs:
        if source is not None and _same_file(target, source):
            raise InputError(f"{path} is also an input, and would be lost. Write to another file")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if not os.access(target.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"{path}: no permission to write there")


def format_of(format: str | None, output: Path | None) -> str:
    """The format that a file's suffix says. On stdout it is a table on a terminal, else CSV."""
    if file := _file_of(output):
        return _file_format(format, file)
    return format or ("table" if sys.stdout.isatty() else "csv")


def write(frame: pl.DataFrame, format: str | None, output: Path | None) -> None:
    """Write to `output`, or else to stdout."""
    is_asked, format, path = format is not None, format_of(format, output), _file_of(output)
    frame = frame if format in _FOR_PROGRAMS else for_people(frame)
    if path is None and format == "table" and not is_asked:
        write_text(fitted(_plain(frame), shutil.get_terminal_size().columns), None)
        return
    if path is None:
        _print(frame, format)
        return
    with replacing(path) as file:
        if format == "xlsx":
            file.write(to_xlsx(by_supplier(frame)))
        elif format == "parquet":
            frame.write_parquet(file)
        else:
            frame = _without_formulas(frame) if format == "csv" else frame
            file.writelines(_encoded(frame, format))


def write_tables(tables: dict[str, pl.DataFrame], format: str | None, output: Path | None) -> None:
    """Write several tables, each named by its JSON key, its worksheet or the column `table`."""
    format = format_of(format, output)
    if format == "json":
        parts = (f'"{name}": {_json(_plain(rows)).rstrip()}' for name, rows in tables.items())
        write_text("{\n" + ",\n".join(parts) + "\n}\n", output)
    elif format == "xlsx":
        _send([to_xlsx({name: for_people(rows) for name, rows in tables.items()})], output)
    else:
        named = (
            rows.with_columns(table=pl.lit(name)).select("table", *rows.columns)
            for name, rows in tables.items()
        )
        write(pl.concat(named, how="diagonal"), format, output)


def write_text(text: str, output: Path | None) -> None:
    _send([text.encode()], output)


def table_text(frame: pl.DataFrame) -> str:
    """The frame as a terminal shows it."""
    return aligned(_plain(for_people(frame)))


@contextmanager
def progress_bar(steps: int) -> Iterator[Callable[[str], object]]:
    """A bar on a terminal. Yields the function to call with each step's name as it begins."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task, begun = bar.add_task("", total=steps), iter(range(steps))
        yield lambda name: bar.update(task, description=name, completed=next(begun))


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is complete."""
    if _is_device(path):
        with path.open("wb") as file:
            yield file
        return
    target = path.resolve()
    draft = target.with_name(f".streamnv-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path} was not written: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)


def _file_of(output: Path | None) -> Path | None:
    """The file to write, or None for stdout."""
    return None if str(output) == "-" else output


def _is_device(path: Path) -> bool:
    return path.exists() and not path.is_file()


def _same_file(target: Path, source: str | Path) -> bool:
    try:
        status = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
        return os.path.samestat(target.stat(), status)
    except (OSError, ValueError, AttributeError):
        return target == Path(source).resolve()


def _file_format(format: str | None, output: Path) -> str:
    implied = _SUFFIXES.get(output.suffix.lower())
    if implied and format and implied != format:
        raise InputError(f"--format {format} does not fit {output}. Leave --format out")
    if chosen := implied or format or ("csv" if _is_device(output) else None):
        return chosen
    raise InputError(f"{output}: end the name in {', '.join(_SUFFIXES)}, or give --format")


def _print(frame: pl.DataFrame, format: str) -> None:
    if format == "csv" and sys.stdout.isatty():
        frame = printable(frame)
    elif format == "csv" and _has_formulas(frame):
        note("A spreadsheet would take some names for formulas. -o FILE keeps them as text.")
    _send(_encoded(frame, format), None)


def _send(pieces: Iterable[bytes], output: Path | None) -> None:
    if path := _file_of(output):
        with replacing(path) as file:
            file.writelines(pieces)
        return
    sys.stdout.flush()
    for piece in pieces:
        sys.stdout.buffer.write(piece)
    sys.stdout.buffer.flush()


def _plain(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(cs.float().fill_nan(None), cs.datetime().dt.to_string(HOUR_FORMAT))


def _encoded(frame: pl.DataFrame, format: str) -> Iterator[bytes]:
    frame = _plain(frame)
    if format == "table":
        yield aligned(frame).encode()
    elif format == "json":
        yield _json(frame).encode()
    else:
        for start in range(0, max(frame.height, 1), _ROWS_A_WRITE):
            yield _csv(frame.slice(start, _ROWS_A_WRITE), header=start == 0)


def _number_text(number: pl.Expr) -> pl.Expr:
    return number.cast(pl.String).str.strip_suffix(".0").replace("-0", "0")


def _csv(frame: pl.DataFrame, header: bool) -> bytes:
    # polars writes an empty string as "" and a null as nothing.
    text = whole_columns_as_integers(frame).with_columns(
        _number_text(cs.float().as_expr()), pl.when(cs.string() != "").then(cs.string())
    )
    buffer = io.BytesIO()
    text.write_csv(buffer, include_header=header)
    return buffer.getvalue()


def _json(frame: pl.DataFrame) -> str:
    """An array with one object a line."""
    lines = whole_columns_as_integers(frame).write_ndjson().rstrip("\n")
    # Inside a string a quote is escaped, so this matches only a number after a key.
    lines = re.sub(r'((?<!\\)":-?\d+)\.0(?=[,}])', r"\1", lines)
    return "[\n" + lines.replace("\n", ",\n") + "\n]\n" if lines else "[]\n"


def _has_formulas(frame: pl.DataFrame) -> bool:
    names = frame.select(cs.string())
    return any(column.unique().str.contains(_FORMULA_START).any() for column in names)


def _without_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """Put the apostrophe that marks text before a formula's first sign. Reading takes it off."""
    return frame.with_columns(cs.string().str.replace(_FORMULA_START, "'$0"))
