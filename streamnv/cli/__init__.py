"""The command line. Commands import polars and the engine only once they run."""

import atexit
import gc
import os
import sys
from typing import Annotated, NoReturn

import typer

from streamnv import __version__
from streamnv.cli import (
    backtest,
    follow,
    forecast,
    orders,
    read,
    rebuild,
    rename,
    report,
    retire,
    status,
)
from streamnv.cli.options import with_groups
from streamnv.cli.subjects import CommandBySubject, GroupBySubject
from streamnv.messages import InputError, MissingExtraError

app = typer.Typer(
    cls=GroupBySubject,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    *(orders.orders, forecast.forecast, read.read, backtest.backtest, report.report),
    *(status.status, follow.follow, rename.rename, retire.retire, rebuild.rebuild),
):
    app.command(cls=CommandBySubject)(with_groups(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"streamnv {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Sales and stock in, next orders out, with a profit floor.

    \b
    Example:
      streamnv orders examples/till_export.csv --items examples/items.csv
    """


def main() -> None:
    """Run a command. Bad input ends in one message and exit status 2."""
    # Most objects here are made by imports and live to the end, so collecting them is wasted time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="streamnv")
    except BrokenPipeError:
        # Python flushes stdout again at exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
    except (InputError, MissingExtraError) as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        _fail("out of memory. Send the data in smaller pieces")


def _fail(message: str) -> NoReturn:
    print(f"streamnv: {message}", file=sys.stderr)
    sys.exit(2)
