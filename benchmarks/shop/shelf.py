"""What is really in the shop and on its way there. It shares no code with streamnv's book."""

from collections import deque
from typing import NamedTuple


class Order(NamedTuple):
    """One item's order, and what will become of it."""

    series: int
    due: int
    quantity: int
    reference: str
    fate: str  # "on time", "late", "short", "lost", or "unsent" if its cut-off was missed
    arrival: int | None  # None if nothing ever comes
    delivered: int


class Shelf:
    """One item's lots. The oldest sells first, and a lot's life starts on the day it arrives."""

    def __init__(self, shelf_life: float) -> None:
        self.shelf_life = shelf_life
        self.lots: deque[list[int]] = deque()  # the day of arrival, and the units left

    @property
    def on_hand(self) -> int:
        return sum(units for _, units in self.lots)

    def receive(self, day: int, units: int) -> None:
        if units:
            self.lots.append([day, units])

    def take(self, wanted: int) -> int:
        taken = 0
        while self.lots and taken < wanted:
            units = min(self.lots[0][1], wanted - taken)
            taken += units
            self.lots[0][1] -= units
            if not self.lots[0][1]:
                self.lots.popleft()
        return taken

    def throw_out(self, day: int) -> int:
        """Take out what cannot be sold after this day."""
        expired = 0
        while self.lots and self.lots[0][0] + self.shelf_life <= day + 1:
            expired += self.lots.popleft()[1]
        return expired
