"""Synthetic events, and ways to run `streamnv follow` and `streamnv orders` on them."""

import json
import random
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from threading import Thread
from unittest import mock

import msgspec
from typer.testing import CliRunner

from streamnv import Fleet
from streamnv.cli import app
from streamnv.fleet import engine_of
from streamnv.integrations.live import saved_rows, stdin
from tests.conftest import ROOT

PRICES = ["--price", "10", "--cost", "4"]
START = datetime(2024, 1, 1)


def sale(time, item="rye", quantity=1, store="A", **more):
    return {"time": time, "store": store, "item": item, "quantity": quantity, **more}


def trade(days, stores="AB", a_day=12, ids=False, first=0, seed=0):
    """In order of time, with returns, fractions, sell-outs and items that skip a day."""
    rng, events = random.Random(seed), []
    for day in range(first, first + days):
        for second in sorted(rng.sample(range(8 * 3600, 20 * 3600), a_day * len(stores))):
            store = rng.choice(stores)
            if store == "B" and day % 7 == 6:
                continue
            item = rng.choices(["rye", "bun", "cheese"], [8, 4, 1])[0]
            quantity = rng.choice([0.1, 0.2, -0.3, 1.7] if item == "cheese" else [1, 1, 2, 5, -1])
            time = (START + timedelta(day, second)).isoformat()
            events.append(sale(time, item, quantity, store, sold_out=rng.random() < 0.02))
            if ids:
                events[-1]["id"] = f"{day}-{second}"
    return events


def encoded(events):
    return b"".join(
        (event if isinstance(event, bytes) else json.dumps(event).encode()) + b"\n"
        for event in events
    )


def follow(state, events, *options, chunk=1 << 18, prices=PRICES):
    """Run the command in this process, reading `chunk` bytes at a time. Gives its orders."""
    path = Path(f"{state}.input")
    path.write_bytes(events if isinstance(events, bytes) else encoded(events))
    output = Path(f"{state}.output")
    with (
        path.open() as source,
        output.open("w") as sink,
        mock.patch.multiple(sys, stdin=source, stdout=sink),
        mock.patch.object(stdin, "_BYTES_A_READ", chunk),
        mock.patch.object(signal, "signal"),
    ):
        app(["follow", "--state", str(state), *prices, *options], standalone_mode=False)
    return [json.loads(line) for line in output.read_bytes().splitlines()]


def orders(folder, events, *options):
    """What `streamnv orders` says, after reading the events as a file if there are any."""
    files = []
    if events:
        (folder / "sales.jsonl").write_bytes(encoded(events))
        files = [str(folder / "sales.jsonl"), "--date", "time"]
    arguments = ["orders", *files, *PRICES, "--format", "json", *map(str, options)]
    return json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)


def rejects(state):
    path = Path(f"{state}.rejects.jsonl")
    return [json.loads(line) for line in path.read_bytes().splitlines()] if path.exists() else []


def part(state, name):
    """A part that the feed has saved, or None."""
    content = engine_of(Fleet.load(state)).feed.get(name)
    if content and name == saved_rows.PART:
        content = msgspec.json.encode(saved_rows.read_rows(content))
    return content and json.loads(content)


def lines_saved(state):
    return part(state, "position/stdin")["lines"]


def open_totals(state):
    return {
        (name, str(datetime(1970, 1, 1) + timedelta(int(day)))[:10], item): total[0]
        for name, store in part(state, "book")["stores"].items()
        for day, tally in store["open"].items()
        for item, total in tally["totals"].items()
    }


def everything(state):
    """All that was learned and all that is open, but not the place in the source."""
    fleet = Fleet.load(state)
    rows = sorted(zip(*(column.tolist() for column in engine_of(fleet).ledger.rows), strict=True))
    arrays = {
        name: array.tobytes()
        for group in engine_of(fleet).arrays()
        for name, array in group.items()
    }
    facts = repr(engine_of(fleet).ledger.facts.tolist())  # as text, in which NaN equals NaN
    return arrays, rows, facts, fleet.orders().rows(), part(state, "book")


def by_key(lines):
    return {(line["period"], line["store"], line["item"]): line for line in lines}


def wait_for(condition, seconds=90):
    """The limit is long because a first run compiles."""
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.05)


class Running:
    """The command as a process of its own, with what it has printed so far."""

    def __init__(self, state, *options, source=subprocess.PIPE):
        command = [sys.executable, "-m", "streamnv", "follow", "--state", state, *PRICES, *options]
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            list(map(str, command)), 0, cwd=ROOT, stdin=source, stdout=pipe, stderr=pipe
        )
        self._output, self._errors = [], []
        self._readers = [
            Thread(target=_gather, args=pair)
            for pair in ((self.process.stdout, self._output), (self.process.stderr, self._errors))
        ]
        for reader in self._readers:
            reader.start()

    @property
    def orders(self):
        return [json.loads(line) for line in b"".join(self._output).split(b"\n")[:-1]]

    @property
    def errors(self):
        return b"".join(self._errors).decode()

    def send(self, content):
        with open(self.process.stdin.fileno(), "wb", closefd=False) as pipe:
            pipe.write(content)

    def wait_for(self, condition):
        wait_for(lambda: condition() or self.process.poll() is not None)
        assert condition(), self.errors

    def wait_until_following(self):
        self.wait_for(lambda: "Following" in self.errors)

    def end(self, how=None):
        if how is not None:
            self.process.send_signal(how)
        self.process.wait(60)
        for reader in self._readers:
            reader.join()
        return self.process.returncode


def _gather(pipe, pieces):
    while piece := pipe.read(1 << 16):
        pieces.append(piece)


@contextmanager
def running(state, *options, **keywords):
    feed = Running(state, *options, **keywords)
    with feed.process:
        try:
            yield feed
        finally:
            feed.end(signal.SIGKILL)


def killed_in_mid_stream(state, events, saved, unsaved, *options):
    """Kill a feed that has saved `saved` events and is printing orders from the next `unsaved`."""
    with running(state, *options) as feed:
        feed.wait_until_following()
        feed.send(encoded(events[:saved]))
        feed.wait_for(lambda: lines_saved(state) == saved)
        printed = len(feed.orders)
        feed.send(encoded(events[saved : saved + unsaved]))
        feed.wait_for(lambda: len(feed.orders) > printed)
        assert feed.end(signal.SIGKILL) == -signal.SIGKILL
    return feed.orders


def day_of(event):
    return event["time"][:10]
