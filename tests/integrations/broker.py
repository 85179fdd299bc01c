"""A Tansu broker on loopback, behind a relay that a test can cut."""

import asyncio
import socket
import subprocess
from contextlib import contextmanager, suppress
from threading import Thread

from tests.integrations.live.feeds import wait_for

HOST = "127.0.0.1"


def free_port():
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


class Relay:
    """The broker keeps its topics in memory, so an outage must leave it running."""

    def __init__(self, target):
        self.port, self._target, self._writers = free_port(), target, []
        self._loop = asyncio.new_event_loop()
        Thread(target=self._loop.run_forever, daemon=True).start()

    def connect(self):
        self._server = self._run(asyncio.start_server(self._serve, HOST, self.port))

    def cut(self):
        self._run(self._cut())

    @contextmanager
    def outage(self):
        self.cut()
        try:
            yield
        finally:
            self.connect()

    def _run(self, job):
        return asyncio.run_coroutine_threadsafe(job, self._loop).result()

    async def _cut(self):
        self._server.close()
        while self._writers:
            self._writers.pop().transport.abort()

    async def _serve(self, reader, writer):
        far_reader, far_writer = await asyncio.open_connection(HOST, self._target)
        self._writers += [writer, far_writer]
        await asyncio.gather(_copy(reader, far_writer), _copy(far_reader, writer))


async def _copy(reader, writer):
    with suppress(OSError):
        while content := await reader.read(1 << 16):
            writer.write(content)
            await writer.drain()
    writer.close()


@contextmanager
def tansu(binary):
    """Gives the relay, whose port is the one that the broker advertises."""
    port = free_port()
    relay = Relay(port)
    command = [
        *(binary, "broker", "--storage-engine", "memory://tansu/"),
        *("--listener-url", f"tcp://{HOST}:{port}"),
        *("--advertised-listener-url", f"tcp://{HOST}:{relay.port}"),
    ]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, env={}, stdout=quiet, stderr=quiet) as broker:
        try:
            wait_for(lambda: is_listening(port))
            relay.connect()
            yield relay
            relay.cut()
        finally:
            broker.kill()
