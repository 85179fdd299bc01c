"""Lines from standard input as they come, without those that the last run has counted."""

import os
import re
import select
import sys
import zlib
from collections.abc import Callable
from queue import Empty, Queue
from threading import Thread

import msgspec

from streamnv.integrations.live.events import MAX_LINE_BYTES
from streamnv.integrations.live.gaps import Gaps
from streamnv.messages import InputError, count, note

COMPARED_LINES = 1000
_OBJECT = re.compile(rb"(?:\xef\xbb\xbf)?\s*\{")
_MOST_LINES_BEFORE_AN_EVENT = 20
_BYTES_A_READ = 1 << 18


class InputPosition(msgspec.Struct):
    """How far an input was read, with checksums by which it is recognised if it comes again."""

    lines: int = 0
    checksum: int = 0
    opening: list[int] = []  # the checksum after each of the first lines

    def extend(self, lines: list[bytes]) -> None:
        first = max(COMPARED_LINES - self.lines, 0)
        for line in lines[:first]:
            self.checksum = zlib.crc32(line + b"\n", self.checksum)
            self.opening.append(self.checksum)
        if rest := lines[first:]:
            self.checksum = zlib.crc32(b"\n".join([*rest, b""]), self.checksum)
        self.lines += len(lines)


# Reads some bytes, waiting up to so many seconds. It gives None if none came, and b"" at the end.
Chunks = Callable[[float], bytes | None]


def _when_ready(descriptor: int) -> Chunks:
    def chunk(wait: float) -> bytes | None:
        is_ready = select.select([descriptor], [], [], wait)[0]
        return os.read(descriptor, _BYTES_A_READ) if is_ready else None

    return chunk


def _in_background(descriptor: int) -> Chunks:
    """Read in a thread: Windows cannot select on a pipe, and blocking would delay due orders."""
    chunks: Queue[bytes | OSError] = Queue(maxsize=1)

    def keep_reading() -> None:
        try:
            while content := os.read(descriptor, _BYTES_A_READ):
                chunks.put(content)
            chunks.put(b"")
        except OSError as error:
            chunks.put(error)

    def chunk(wait: float) -> bytes | None:
        try:
            content = chunks.get(timeout=wait)
        except Empty:
            return None
        if isinstance(content, OSError):
            raise content
        return content

    Thread(target=keep_reading, daemon=True).start()
    return chunk


class Stdin:
    name = "stdin"

    def __init__(self, descriptor: int) -> None:
        self.ended = False
        self._chunk = (
            _in_background(descriptor) if sys.platform == "win32" else _when_ready(descriptor)
        )
        self._unfinished = b""
        self._position = InputPosition()
        self._earlier: InputPosition | None = None  # the last input's, while this one repeats it
        self._first_number = 1
        self._before_an_event: list[bytes] | None = []  # the lines so far, until one is JSON

    def resume(self, stored: bytes | None) -> None:
        self._earlier = msgspec.json.decode(stored, type=InputPosition) if stored else None

    def mark(self, gaps: Gaps) -> list[int]:
        return []

    def position(self) -> bytes:
        return msgspec.json.encode(self._earlier or self._position)

    def place(self, index: int) -> dict[str, object]:
        return {"line": self._first_number + index}

    def read(self, wait: float) -> list[bytes]:
        if (chunk := self._chunk(wait)) is None:
            return []
        if chunk:
            return self._new(self._checked(self._split(chunk)))
        self.ended, last = True, self._unfinished
        self._checked([last])
        is_whole = last.rstrip().endswith(b"}")
        lines = self._new([last] if is_whole else [])
        if self._earlier and self._position.lines:
            self._mention_skipped()
        # A line that was cut off is left out of the position: it may come again, whole.
        return lines if is_whole or not last else [last]

    def _checked(self, lines: list[bytes]) -> list[bytes]:
        """Refuse an input that opens without any event, such as a CSV file."""
        if self._before_an_event is None:
            return lines
        if any(_OBJECT.match(line) for line in lines):
            if self.ended and b"}\r{" in lines[0]:
                raise InputError(
                    "the lines of standard input end in a carriage return alone. "
                    "End each with a line feed"
                )
            self._before_an_event = None
            return lines
        opening = self._before_an_event
        opening += [line for line in lines if line.strip()]
        is_table = len(opening) > 1 and any(
            0 < opening[0].count(mark) == opening[1].count(mark) for mark in b",;\t|"
        )
        if is_table or len(opening) >= _MOST_LINES_BEFORE_AN_EVENT or (opening and self.ended):
            first = opening[0][:60].decode(errors="replace")
            raise InputError(
                f"standard input begins with {first!r}, but follow reads one JSON event a line, "
                'such as {"time": "2024-03-01T09:30", "item": "rye", "quantity": 2}. '
                "Give a CSV file or another export to streamnv orders"
            )
        return lines

    def _split(self, chunk: bytes) -> list[bytes]:
        """The lines that this chunk ends. An overlong one keeps just enough to be rejected."""
        lines = chunk.split(b"\n")
        room = MAX_LINE_BYTES + 1 - len(self._unfinished)
        lines[0] = self._unfinished + lines[0][:room]
        self._unfinished = lines.pop()
        return lines

    def _new(self, lines: list[bytes]) -> list[bytes]:
        """The lines that the last run has not counted."""
        if self._earlier:
            lines = lines[self._skip(lines, self._earlier) :]
        self._first_number = self._position.lines + 1
        self._position.extend(lines)
        return lines

    def _skip(self, lines: list[bytes], earlier: InputPosition) -> int:
        """Pass the lines that repeat the earlier input, and count them."""
        position, start = self._position, self._position.lines
        for line, expected in zip(lines, earlier.opening[start:], strict=False):
            if zlib.crc32(line + b"\n", position.checksum) != expected:
                self._stop_skipping()
                return position.lines - start
            position.extend([line])
        position.extend(lines[position.lines - start : earlier.lines - start])
        if position.lines == earlier.lines:
            if position.checksum != earlier.checksum:
                raise InputError(
                    f"the input begins like the last one, but its first {earlier.lines:,} lines "
                    "are not all the same. Nothing was counted. Send only the lines that are new"
                )
            self._stop_skipping()
        return position.lines - start

    def _stop_skipping(self) -> None:
        self._earlier = None
        if self._position.lines:
            self._mention_skipped()

    def _mention_skipped(self) -> None:
        note(f"Skipped {count(self._position.lines, 'line')} that the last input began with too.")
