"""The reject file: one JSON line for each input that was not counted."""

from collections import Counter
from pathlib import Path

import msgspec

from streamnv.integrations.live.events import Late, Rejected
from streamnv.messages import note

_QUOTED_BYTES = 4096


class Rejects:
    def __init__(self, path: Path) -> None:
        self.counts: Counter[str] = Counter()
        self.first_reason = ""
        self._path = path
        self._unwritten: list[bytes] = []

    def add(self, error: Rejected, line: bytes, place: dict[str, object]) -> None:
        kind = "late" if isinstance(error, Late) else "rejected"
        if not self.counts[kind]:
            where = "".join(f"{name} {value}, " for name, value in place.items())
            note(f"Left out an event ({where}{error}). It and any like it go to {self._path}.")
        self.counts[kind] += 1
        self.first_reason = self.first_reason or str(error)
        text = line[:_QUOTED_BYTES].decode(errors="backslashreplace")
        self._unwritten.append(msgspec.json.encode({"reason": str(error), **place, "text": text}))

    def flush(self) -> None:
        """Append the new lines. The file is opened each time, so that it can be rotated."""
        if self._unwritten:
            with self._path.open("ab") as file:
                file.write(b"\n".join([*self._unwritten, b""]))
            self._unwritten.clear()
