"""Events from several partitions, each roughly in order, as one sequence.

Only each store's own events must stay in order. Stores may lie in different zones and write their
local times, so the times of two stores say little about which came first.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable
from heapq import heapify, heappop, heappush
from itertools import islice
from statistics import median_low
from typing import NamedTuple

import msgspec

from streamnv.domain.periods import Period
from streamnv.integrations.live.clock import DAY, Clock
from streamnv.integrations.live.events import CleanNames, Rejected

_AT_ONCE = -(2**40)  # stands for the time of a line without one, which therefore goes first
_BYTES_BESIDE_A_LINE = 200  # the memory that a queued message takes beyond its text
_NEIGHBOURS = 25  # the messages against which a far-off time is judged


class Message(NamedTuple):
    minute: int
    store: str
    partition: int
    offset: int
    line: bytes | None  # None stands for the messages that were lost up to this offset


class _Timed(msgspec.Struct, gc=False):
    time: str | float
    store: str | int | None = None


_decode = msgspec.json.Decoder(_Timed).decode


class PartitionQueues:
    """The fetched messages of each partition, which are taken out in order of time."""

    def __init__(self, timezone: str | None) -> None:
        self.bytes_held: Counter[int] = Counter()
        self.new_homes: list[tuple[int, str]] = []  # each partition and store, when first seen
        self._clock, self._names = Clock(Period.DAY, timezone or "UTC", None), CleanNames()
        self._queues: defaultdict[int, deque[Message]] = defaultdict(deque)
        # By store and by each partition that has held it: the minutes of its queued messages.
        self._waiting: defaultdict[str, dict[int, deque[int]]] = defaultdict(dict)
        self._reached: dict[str, int] = {}  # by store: the latest minute that was taken
        self._latest = _AT_ONCE

    def add(self, partition: int, offset: int, line: bytes | None, needs_time: bool = True) -> None:
        minute, store = self._read(line) if needs_time and line else (_AT_ONCE, "")
        self._queues[partition].append(Message(minute, store, partition, offset, line))
        self.bytes_held[partition] += len(line or b"") + _BYTES_BESIDE_A_LINE
        if minute != _AT_ONCE:
            if partition not in (homes := self._waiting[store]):
                homes[partition] = deque()
                self.new_homes.append((partition, store))
            homes[partition].append(minute)

    def size(self) -> int:
        return sum(map(len, self._queues.values()))

    def without_messages(self, partitions: Iterable[int]) -> list[int]:
        return [partition for partition in partitions if not self._queues[partition]]

    def can_go_on(self, awaited: Collection[int]) -> bool:
        return bool(awaited) and not self.without_messages(awaited)

    def take(
        self, awaited: Collection[int], most: int, filling: Collection[int] = ()
    ) -> list[Message]:
        """The earliest messages, for as long as each `awaited` partition has one to compare.

        More is about to be fetched from those that are `filling`. A loss comes first or not at all.
        """
        taken: list[Message] = []
        if not self.can_go_on(awaited):
            return taken
        heads = [(self._turn(queue), number) for number, queue in self._queues.items() if queue]
        heapify(heads)
        while len(taken) < most and (head := self._next(heads, filling)) is not None:
            minute, number = head
            message = (queue := self._queues[number])[0]
            if message.line is None and taken:
                break
            taken.append(queue.popleft())
            self.bytes_held[number] -= len(message.line or b"") + _BYTES_BESIDE_A_LINE
            if message.minute != _AT_ONCE:
                self._waiting[message.store][number].popleft()
                self._latest = max(self._latest, minute)
                if minute == message.minute > self._reached.get(message.store, _AT_ONCE):
                    self._reached[message.store] = minute
            if not queue:
                break
            heappush(heads, (self._turn(queue), number))
        return taken

    def _next(
        self, heads: list[tuple[int, int]], filling: Collection[int]
    ) -> tuple[int, int] | None:
        """Take from the heap the earliest head that overtakes no event of its store."""
        held, found = [], None
        while heads and found is None:
            head = heappop(heads)
            if (lead := self._lead(*head, filling)) == 0:
                found = head
            else:
                held.append((lead, head))
        if found is None and all(lead is not None for lead, _ in held):  # the times contradict
            held.remove(least := min(held))
            found = least[1]
        for _, head in held:
            heappush(heads, head)
        return found

    def _lead(self, turn: int, partition: int, filling: Collection[int]) -> int | None:
        """The minutes by which a head is ahead of its store elsewhere. None if that is unknown."""
        minute, store = self._queues[partition][0][:2]
        if turn != minute or minute <= self._reached.get(store, _AT_ONCE):
            return 0
        lead = 0
        for other, minutes in self._waiting[store].items():
            if minutes:
                lead = max(lead, minute - minutes[0])
            elif other in filling:
                return None
        return lead

    def _turn(self, queue: deque[Message]) -> int:
        """The minute at which a queue's first message is due.

        One that lies over a day after its neighbours goes at once, or it would make them late.
        """
        minute = queue[0].minute
        if minute - self._latest <= DAY:
            return minute
        usual = median_low(message.minute for message in islice(queue, _NEIGHBOURS))
        return self._latest if minute - usual > DAY else minute

    def _read(self, line: bytes) -> tuple[int, str]:
        try:
            event = _decode(line)
            return self._clock.minute(event.time), self._names[event.store]
        except (msgspec.DecodeError, Rejected, UnicodeError, RecursionError):
            return _AT_ONCE, ""
