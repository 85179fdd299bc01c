"""What a feed needs of the place that its lines come from."""

from typing import Protocol

from streamnv.integrations.live.gaps import Gaps


class EventSource(Protocol):
    name: str  # its position is stored under this name
    ended: bool

    def resume(self, stored: bytes | None) -> None:
        """Go on from a stored `position`, or without one from the beginning."""

    def read(self, wait: float) -> list[bytes]:
        """The lines that have arrived, after waiting up to this many seconds for one."""

    def place(self, index: int) -> dict[str, object]:
        """Where a line of the last read came from, for the reject file."""

    def mark(self, gaps: Gaps) -> list[int]:
        """Enter what was lost before the last read. Gives the partitions that were lost whole."""

    def position(self) -> bytes:
        """What `resume` needs to go on after the last read."""
