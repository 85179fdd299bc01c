"""Events from a Kafka topic.

Offsets live in the state file, not in the broker, so no consumer group is joined.
"""

from time import monotonic

import msgspec

from streamnv.integrations.kafka.clients import LOOKUP_SECONDS, KafkaClients
from streamnv.integrations.kafka.partitions import PartitionQueues
from streamnv.integrations.live.events import MAX_LINE_BYTES
from streamnv.messages import InputError, note

_BYTES_A_READ = 1 << 20
_BYTES_HELD = 16 << 20  # for one partition
_MESSAGES_A_READ = 5000
_OF_COMPACTION = (
    ", which keeps only the last message of each key, so a backlog may lack sales. "
    "Set its cleanup.policy to delete."
)
_SECONDS_BETWEEN_LOOKUPS = 30.0


class TopicSource:
    """Every partition of one topic, with one event a message, merged by the events' times.

    A message is passed on once each other partition has a later one, or has been found at its end
    since the message came. So the keys of the messages do not matter.
    """

    ended = False

    def __init__(self, clients: KafkaClients, topic: str, timezone: str | None = None) -> None:
        self.name = f"topic {topic}"
        self.after_gaps: list[bytes] = []
        self._clients, self._topic, self._consumer = clients, topic, clients.consumer()
        self._lookups = clients.consumer()  # lookups would wait behind the other's fetches
        self._offsets: dict[int, int] = {}  # the next offset to count, by partition
        self._fetched: dict[int, int] = {}  # the next offset to fetch, by assigned partition
        self._paused: set[int] = set()
        self._after_gap: set[int] = set()  # partitions whose next event follows lost ones
        self._whole_until: dict[int, float] = {}  # until when a partition is known to lack nothing
        self._queues = PartitionQueues(timezone)
        self._places: list[tuple[int, int]] = []
        self._lookup_at = self._looked_up = 0.0
        self._may_be_compacted = True

    def resume(self, stored: bytes | None) -> None:
        self._offsets = msgspec.json.decode(stored or b"{}", type=dict[int, int])

    def position(self) -> bytes:
        return msgspec.json.encode(dict(sorted(self._offsets.items())))

    def place(self, index: int) -> dict[str, object]:
        return dict(zip(("partition", "offset"), self._places[index], strict=True))

    def read(self, wait: float) -> list[bytes]:
        if wait and monotonic() >= self._lookup_at:
            self._assign_new_partitions()
        try:
            self._fetch(0 if self._queues.can_go_on(self._fetched) else wait)
            at_end = self._at_their_ends()
        except self._clients.library.KafkaException as error:
            self._clients.warn("lookup", error.args[0].str())
            return []
        messages = self._queues.take(self._fetched.keys() - at_end, _MESSAGES_A_READ)
        self._places = [(partition, offset) for _, partition, offset, _ in messages]
        for partition, offset in self._places:
            self._offsets[partition] = offset + 1
        lines = [line for *_, line in messages]
        if (emptied := self._after_gap & at_end) and (first := self._queues.first_timed(lines)):
            self.after_gaps.append(first)  # an emptied partition has no event to date its gap
            self._after_gap -= emptied
            self._offsets |= {partition: self._fetched[partition] for partition in emptied}
        self._pause_full_partitions()
        return lines

    def close(self) -> None:
        self._consumer.close()
        self._lookups.close()

    def _fetch(self, wait: float) -> None:
        size = 0
        for _ in range(_MESSAGES_A_READ):
            if size >= _BYTES_A_READ or (message := self._consumer.poll(wait)) is None:
                return
            error, partition, wait = message.error(), message.partition(), 0
            if error and error.code() != self._clients.library.KafkaError._PARTITION_EOF:
                self._clients.report(error)
                return
            offset = message.offset()
            if offset > self._fetched[partition]:
                self._check_gap(partition, offset)
            if error:
                self._fetched[partition] = max(offset, self._fetched[partition])
                continue
            self._check_not_counted(partition, offset)
            line = (message.value() or b"")[: MAX_LINE_BYTES + 1]
            self._fetched[partition], size = offset + 1, size + len(line)
            self._queues.add(partition, offset, line, needs_time=len(self._fetched) > 1)
            if partition in self._after_gap and self._queues.first_timed([line]):
                self.after_gaps.append(line)
                self._after_gap.remove(partition)

    def _check_not_counted(self, partition: int, offset: int) -> None:
        if offset < self._offsets.get(partition, 0):
            raise InputError(
                f"partition {partition} of {self._topic} went back to offset {offset:,}, but the "
                f"state has counted up to {self._offsets[partition]:,}. If the topic was made "
                "anew, give it a new name"
            )

    def _check_gap(self, partition: int, offset: int) -> None:
        """Note why offsets were skipped. Transactions skip one too, which is no loss."""
        expected, where = self._fetched[partition], f"partition {partition} of {self._topic}"
        if self._has_lost(partition, expected, offset):
            note(
                f"Offsets {expected:,} to {offset - 1:,} of {where} were deleted before being read."
            )
            self._after_gap.add(partition)
        elif offset > expected + 1 and self._may_be_compacted:
            self._may_be_compacted = False
            note(f"The offsets of {where} skip. The topic may be compacted{_OF_COMPACTION}")

    def _has_lost(self, partition: int, expected: int, offset: int) -> bool:
        """True if the partition now begins after the expected offset, or the broker does not say.

        A topic of transactions often skips one offset, so for such a skip a "no" is kept a second.
        """
        if offset == expected + 1 and monotonic() < self._whole_until.get(partition, 0):
            return False
        library = self._clients.library
        try:
            asked = library.TopicPartition(self._topic, partition)
            first, _ = self._lookups.get_watermark_offsets(asked, LOOKUP_SECONDS)
        except (library.KafkaException, TypeError):  # a timeout gives None
            return True
        self._whole_until[partition] = monotonic() + (first <= expected)
        return bool(first > expected)

    def _at_their_ends(self) -> set[int]:
        """The partitions without a message here that have none at the broker either."""
        if not self._queues.size() or self._queues.can_go_on(self._fetched):
            return set()
        if monotonic() >= self._looked_up + 1:  # a new partition may hold earlier events
            self._assign_new_partitions()
        library = self._clients.library
        empty = self._queues.without_messages(self._fetched)
        asked = [library.TopicPartition(self._topic, each, library.OFFSET_END) for each in empty]
        ends = self._lookups.offsets_for_times(asked, LOOKUP_SECONDS)
        return {
            end.partition
            for end in ends
            if not end.error and 0 <= end.offset <= self._fetched[end.partition]
        }

    def _pause_full_partitions(self) -> None:
        """Pause a partition that holds too many bytes, until three quarters of them are taken."""
        library, held = self._clients.library, self._queues.bytes_held
        full = {
            each
            for each in self._fetched
            if held[each] > _BYTES_HELD / (1 + 3 * (each in self._paused))
        }
        for change, numbers in (
            (self._consumer.pause, full - self._paused),
            (self._consumer.resume, self._paused - full),
        ):
            if numbers:
                change([library.TopicPartition(self._topic, number) for number in numbers])
        self._paused = full

    def _assign_new_partitions(self) -> None:
        library = self._clients.library
        if new := self._partitions() - self._fetched.keys():
            if not self._fetched:
                self._warn_if_compacted()
            starts = {number: self._offsets.get(number, library.OFFSET_BEGINNING) for number in new}
            self._consumer.incremental_assign(
                [library.TopicPartition(self._topic, *start) for start in starts.items()]
            )
            self._fetched |= {number: self._offsets.get(number, 0) for number in new}
        self._looked_up = monotonic()
        self._lookup_at = self._looked_up + (_SECONDS_BETWEEN_LOOKUPS if self._fetched else 1)

    def _partitions(self) -> set[int]:
        try:
            topic = self._lookups.list_topics(self._topic, LOOKUP_SECONDS).topics[self._topic]
        except self._clients.library.KafkaException as error:
            self._clients.warn("lookup", error.args[0].str())
            return set()
        if topic.error:
            self._clients.warn("topic", f"{self._topic}: {topic.error.str()}")
        return set(topic.partitions)

    def _warn_if_compacted(self) -> None:
        policy = self._clients.cleanup_policy(self._topic)
        self._may_be_compacted = policy is None
        if policy and "compact" in policy:
            note(f"The topic {self._topic} is compacted{_OF_COMPACTION}")
