"""Events from several partitions, each roughly in order, as one sequence in order of time."""

import heapq
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable
from itertools import islice
from statistics import median_low

import msgspec

from streamnv.domain.periods import Period
from streamnv.integrations.live.clock import DAY, Clock
from streamnv.integrations.live.events import Rejected

Message = tuple[int, int, int, bytes]  # the event's minute, its partition, its offset and its line

_AT_ONCE = -(2**40)  # stands for the time of a line without one, which therefore goes first
_BYTES_BESIDE_A_LINE = 200  # the memory that a queued message takes beyond its text
_NEIGHBOURS = 25  # the messages against which a far-off time is judged


class _Timed(msgspec.Struct, gc=False):
    time: str | float


_decode = msgspec.json.Decoder(_Timed).decode


class PartitionQueues:
    """The fetched messages of each partition, which are taken out in order of time."""

    def __init__(self, timezone: str | None) -> None:
        self.bytes_held: Counter[int] = Counter()
        self._clock = Clock(Period.DAY, timezone or "UTC", None)
        self._queues: defaultdict[int, deque[Message]] = defaultdict(deque)
        self._latest = _AT_ONCE

    def add(self, partition: int, offset: int, line: bytes, needs_time: bool = True) -> None:
        minute = self._minute(line) if needs_time else _AT_ONCE
        self._queues[partition].append((minute, partition, offset, line))
        self.bytes_held[partition] += len(line) + _BYTES_BESIDE_A_LINE

    def size(self) -> int:
        return sum(map(len, self._queues.values()))

    def without_messages(self, partitions: Iterable[int]) -> list[int]:
        return [partition for partition in partitions if not self._queues[partition]]

    def can_go_on(self, awaited: Collection[int]) -> bool:
        return bool(awaited) and not self.without_messages(awaited)

    def take(self, awaited: Collection[int], most: int) -> list[Message]:
        """The earliest messages, for as long as each `awaited` partition has one to compare."""
        taken: list[Message] = []
        if not self.can_go_on(awaited):
            return taken
        heads = [(self._turn(queue), number) for number, queue in self._queues.items() if queue]
        heapq.heapify(heads)
        while len(taken) < most:
            minute, number = heads[0]
            queue, self._latest = self._queues[number], max(self._latest, minute)
            taken.append(queue.popleft())
            self.bytes_held[number] -= len(taken[-1][-1]) + _BYTES_BESIDE_A_LINE
            if not queue:
                break
            heapq.heapreplace(heads, (self._turn(queue), number))
        return taken

    def first_timed(self, lines: Iterable[bytes]) -> bytes | None:
        return next((line for line in lines if self._minute(line) != _AT_ONCE), None)

    def _turn(self, queue: deque[Message]) -> int:
        """The minute at which a queue's first message is due.

        One that lies over a day after its neighbours goes at once, or it would make them late.
        """
        minute = queue[0][0]
        if minute - self._latest <= DAY:
            return minute
        usual = median_low(message[0] for message in islice(queue, _NEIGHBOURS))
        return self._latest if minute - usual > DAY else minute

    def _minute(self, line: bytes) -> int:
        try:
            return self._clock.minute(_decode(line).time)
        except (msgspec.DecodeError, Rejected, UnicodeError, RecursionError):
            return _AT_ONCE
