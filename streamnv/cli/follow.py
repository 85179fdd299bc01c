"""streamnv follow: sale and stock events in, orders out as periods close."""

import os
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated

import typer

from streamnv.cli.options import (
    Budget,
    DayStarts,
    HistoryDays,
    ModelOptions,
    PriceOptions,
    Timezone,
    option,
    run_options,
)
from streamnv.messages import InputError

if TYPE_CHECKING:
    import polars as pl

    from streamnv.cli.output import Inputs
    from streamnv.integrations.live.source import EventSource

Address = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="kafka://HOST:PORT/TOPIC. Default: JSON lines on standard input.",
        show_default=False,
    ),
]
State = Annotated[
    Path, option("--state", "FILE", "Keep what is learned, and the open periods, here.")
]


@dataclass(frozen=True)
class FeedOptions:
    allow_late: Annotated[
        str | None,
        option(
            "--allow-late",
            "DURATION",
            "Keep a period open this long past its end. Default: 1h, or 10m for hours.",
        ),
    ] = None
    close: Annotated[
        bool, typer.Option("--close", help="Close the open periods when standard input ends.")
    ] = False
    place: Annotated[
        bool, typer.Option("--place", help="Record each sheet that is sent as placed orders.")
    ] = False
    send_now: Annotated[
        bool, typer.Option("--send-now", help="Only the rows whose last night to order has come.")
    ] = False
    alerts: Annotated[
        Path | None, option("--alerts", "FILE", "Add each new alert here, as a line of JSON.")
    ] = None
    rejects: Annotated[
        Path | None,
        option("--rejects", "FILE", "Add bad and late lines here. Default: STATE.rejects.jsonl."),
    ] = None
    timezone: Timezone = None
    day_starts: DayStarts = None
    kafka_config: Annotated[
        Path | None, option("--kafka-config", "FILE", "Client settings, one name=value a line.")
    ] = None
    output_topic: Annotated[
        str | None, option("--output-topic", "NAME", "Send orders here, not to standard output.")
    ] = None


def follow(
    address: Address = "-",
    *,
    state: State,
    history_days: HistoryDays = None,
    prices: PriceOptions,
    budget: Budget = None,
    feed: FeedOptions,
    model: ModelOptions,
) -> None:
    """Read sale and stock events as they happen, and print orders as periods close.

    An event is a JSON object of time, store, item and quantity, and optionally id and sold_out.
    With a type of delivery, waste or count, its quantity is stock and not a sale.
    With the type order and a due date, it is an order to the supplier.

    \b
    Example:
      python examples/till_events.py | streamnv follow --state shop.db --price 10 --cost 4
      streamnv follow kafka://localhost:9092/sales --state shop.db --items items.csv
    """
    stop = _stop_on_signals()
    if model.feature_names and not model.calendar:
        raise InputError("follow cannot use --features, which events do not hold. Give --calendar")
    from streamnv.cli.output import check_target
    from streamnv.integrations.live.follower import Follower
    from streamnv.integrations.live.rejects import Rejects
    from streamnv.integrations.live.resuming import resumed

    rejects = feed.rejects or Path(f"{state}.rejects.jsonl")
    with ExitStack() as stack:
        source, send = _standard(feed) if address == "-" else _kafka(address, feed, stop, stack)
        inputs: Inputs = [state, *prices.files, model.calendar, feed.kafka_config, "-"]
        if feed.rejects or state.parent.is_dir():
            check_target(rejects, inputs)
        write_alerts = None if feed.alerts is None else _appender(feed.alerts, rejects, inputs)
        timing = feed.timezone, feed.day_starts, feed.allow_late
        kept = stack.enter_context(
            resumed(state, run_options(prices, model, None, budget, history_days), *timing)
        )
        follower = Follower(
            *kept,
            source,
            Rejects(rejects),
            lambda sheet: send(_lines(sheet)),
            feed.place,
            feed.send_now,
            write_alerts,
        )
        follower.run(stop, feed.close)


Send = Callable[[list[bytes]], None]


def _stop_on_signals() -> Event:
    """The first signal asks for a clean stop. A second one ends the process at once."""
    stop, signals = Event(), (signal.SIGTERM, signal.SIGINT)

    def ask_to_stop(*_: object) -> None:
        for number in signals:
            signal.signal(number, signal.SIG_DFL)
        stop.set()

    for number in signals:
        signal.signal(number, ask_to_stop)
    return stop


def _standard(feed: FeedOptions) -> tuple["EventSource", Send]:
    from streamnv.integrations.live.stdin import Stdin

    if feed.kafka_config or feed.output_topic:
        raise InputError("--kafka-config and --output-topic need a kafka:// source")
    if sys.stdin is None:
        raise InputError("standard input is closed. Send events to it, or name a kafka:// source")
    return Stdin(sys.stdin.fileno()), _print


def _kafka(
    address: str, feed: FeedOptions, stop: Event, stack: ExitStack
) -> tuple["EventSource", Send]:
    if os.path.isfile(address):
        raise InputError(
            f"{address} is a file. Give an export of sales to streamnv orders, or send JSON events "
            f"with < {address}"
        )
    from streamnv.integrations.kafka.clients import KafkaClients, parse_address, read_settings
    from streamnv.integrations.kafka.sink import TopicSink
    from streamnv.integrations.kafka.source import TopicSource

    brokers, topic = parse_address(address)
    if feed.close:
        raise InputError("a topic never ends, so --close goes with standard input only")
    if feed.output_topic == topic:
        raise InputError("--output-topic is the topic of the sales. Name another")
    settings = read_settings(feed.kafka_config) if feed.kafka_config else {}
    clients = KafkaClients(brokers, settings)
    source = stack.enter_context(closing(TopicSource(clients, topic, feed.timezone)))
    if feed.output_topic is None:
        return source, _print
    return source, TopicSink(clients, feed.output_topic, stop).send


def _appender(path: Path, rejects: Path, inputs: "Inputs") -> Callable[["pl.DataFrame"], None]:
    """The file is opened each time, so that it can be rotated."""
    from streamnv.cli.output import check_target

    if str(path) == "-" or path.resolve() == rejects.resolve():
        raise InputError("--alerts needs a file of its own, apart from the orders and the rejects")
    check_target(path, inputs)

    def append(alerts: "pl.DataFrame") -> None:
        with path.open("ab") as file:
            file.write(b"\n".join([*_lines(alerts), b""]))

    return append


def _lines(sheet: "pl.DataFrame") -> list[bytes]:
    import polars.selectors as cs

    from streamnv.cli.output import HOUR_FORMAT

    sheet = sheet.with_columns(cs.datetime().dt.to_string(HOUR_FORMAT))
    return sheet.write_ndjson().encode().splitlines()


def _print(lines: list[bytes]) -> None:
    sys.stdout.buffer.write(b"\n".join([*lines, b""]))
    sys.stdout.buffer.flush()
