"""What a feed needs of the place that its lines come from."""

from typing import Protocol


class EventSource(Protocol):
    name: str  # its position is stored under this name
    ended: bool
    after_gaps: list[bytes]  # for each stretch of lost events, the first line that follows it

    def resume(self, stored: bytes | None) -> None:
        """Go on from a stored `position`, or without one from the beginning."""

    def read(self, wait: float) -> list[bytes]:
        """The lines that have arrived, after waiting up to this many seconds for one."""

    def place(self, index: int) -> dict[str, object]:
        """Where a line of the last read came from, for the reject file."""

    def position(self) -> bytes:
        """What `resume` needs to go on after the last read."""
