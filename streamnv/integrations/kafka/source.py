"""Events from a Kafka topic.

Offsets live in the state file, not in the broker, so no consumer group is joined.
"""

from time import monotonic

import msgspec

from streamnv.integrations.kafka.clients import LOOKUP_SECONDS, KafkaClients
from streamnv.integrations.kafka.partitions import PartitionQueues
from streamnv.integrations.live.events import MAX_LINE_BYTES
from streamnv.integrations.live.gaps import Gaps
from streamnv.messages import InputError, note

_BYTES_A_READ = 1 << 20
_BYTES_HELD = 16 << 20  # for one partition
_MESSAGES_A_READ = 5000
_OF_COMPACTION = (
    ", which keeps only the last message of each key, so a backlog may lack sales. "
    "Set its cleanup.policy to delete."
)
_SECONDS_BETWEEN_LOOKUPS, _LONGEST_LOOKUP = 30.0, 16.0


class TopicSource:
    """Every partition of one topic, with one event a message, merged by the events' times.

    A message is passed on once each other partition has a later one, or has been found at its end
    since the message came. So the keys of the messages do not matter.
    """

    ended = False

    def __init__(self, clients: KafkaClients, topic: str, timezone: str | None = None) -> None:
        self.name = f"topic {topic}"
        self._clients, self._topic, self._consumer = clients, topic, clients.consumer()
        self._lookups = clients.consumer()  # lookups would wait behind the other's fetches
        self._offsets: dict[int, int] = {}  # the next offset to count, by partition
        self._fetched: dict[int, int] = {}  # the next offset to fetch, by assigned partition
        self._resumed: set[int] = set()  # partitions that earlier runs have read
        self._paused: set[int] = set()
        self._drained: set[int] = set()  # partitions whose last fetch found their end
        self._reset: set[int] = set()  # partitions that no longer hold the offset to fetch
        self._lost: list[int] = []  # partitions whose gap lies just before the last read
        self._strangers: set[int] | None = None  # those whose earlier stores are not on record
        self._caught_up, self._patience = False, LOOKUP_SECONDS
        self._queues = PartitionQueues(timezone)
        self._places: list[tuple[int, int]] = []
        self._lookup_at = self._looked_up = 0.0
        self._may_be_compacted = True

    def resume(self, stored: bytes | None) -> None:
        self._offsets = msgspec.json.decode(stored or b"{}", type=dict[int, int])
        self._resumed = set(self._offsets)

    def position(self) -> bytes:
        return msgspec.json.encode(dict(sorted(self._offsets.items())))

    def place(self, index: int) -> dict[str, object]:
        return dict(zip(("partition", "offset"), self._places[index], strict=True))

    def read(self, wait: float) -> list[bytes]:
        if wait and monotonic() >= self._lookup_at:
            self._assign_new_partitions()
        self._caught_up = False
        try:
            self._fetch(0 if self._queues.can_go_on(self._fetched) and self._places else wait)
            at_end = self._at_their_ends()
        except self._clients.library.KafkaException as error:
            self._lookup_failed(error)
            return []
        filling = self._fetched.keys() - at_end - self._drained - self._paused
        messages = self._queues.take(self._fetched.keys() - at_end, _MESSAGES_A_READ, filling)
        for message in messages:
            self._offsets[message.partition] = message.offset + 1
        self._lost += [message.partition for message in messages if message.line is None]
        self._places = [(each.partition, each.offset) for each in messages if each.line is not None]
        # What follows a partition's last message, such as a commit marker, is passed too.
        for partition in self._queues.without_messages(self._fetched):
            if self._fetched[partition] > self._offsets.get(partition, 0):
                self._offsets[partition] = self._fetched[partition]
        self._caught_up = not self._queues.size() and self._drained >= self._fetched.keys()
        self._pause_full_partitions()
        return [message.line for message in messages if message.line is not None]

    def mark(self, gaps: Gaps) -> list[int]:
        if self._strangers is None:
            self._strangers = self._resumed - gaps.homes.keys()
        while self._lost:
            partition = self._lost.pop()
            gaps.begin(partition, len(self._fetched) == 1 or partition in self._strangers)
        while self._queues.new_homes:
            partition, store = self._queues.new_homes.pop()
            gaps.add_homes(partition, [store])
        return list(gaps.of) if self._caught_up else []

    def close(self) -> None:
        self._consumer.close()
        self._lookups.close()

    def _fetch(self, wait: float) -> None:
        size = 0
        for _ in range(_MESSAGES_A_READ):
            if size >= _BYTES_A_READ or (message := self._consumer.poll(wait)) is None:
                return
            error, partition, wait = message.error(), message.partition(), 0
            codes = self._clients.library.KafkaError
            if error and error.code() == codes._AUTO_OFFSET_RESET:
                self._start_again(partition)
                continue
            if error and error.code() != codes._PARTITION_EOF:
                self._clients.report(error)
                return
            self._check_offset(partition, offset := message.offset())
            if error:
                self._fetched[partition] = max(offset, self._fetched[partition])
                self._drained.add(partition)
                continue
            line = (message.value() or b"")[: MAX_LINE_BYTES + 1]
            self._fetched[partition], size = offset + 1, size + len(line)
            self._drained.discard(partition)
            self._queues.add(partition, offset, line, needs_time=len(self._fetched) > 1)

    def _start_again(self, partition: int) -> None:
        """The broker lacks the offset that was asked for. Its first one will tell what is lost."""
        library = self._clients.library
        place = library.TopicPartition(self._topic, partition, library.OFFSET_BEGINNING)
        self._consumer.incremental_unassign([place])
        self._consumer.incremental_assign([place])
        self._reset.add(partition)
        self._drained.discard(partition)

    def _check_offset(self, partition: int, offset: int) -> None:
        """Only the broker can report a loss: transactions and compaction skip offsets too."""
        expected, where = self._fetched[partition], f"partition {partition} of {self._topic}"
        if offset < (counted := max(self._offsets.get(partition, 0), expected)):
            raise InputError(
                f"{where} went back to offset {offset:,}, but the state has counted up to "
                f"{counted:,}. If the topic was made anew, give it a new name"
            )
        if partition in self._reset and offset > expected:
            note(
                f"Offsets {expected:,} to {offset - 1:,} of {where} were deleted before being "
                "read. The periods that may lack those sales are not learned."
            )
            self._queues.add(partition, offset - 1, None)
        elif offset > expected + 1 and self._may_be_compacted:
            self._may_be_compacted = False
            note(f"The offsets of {where} skip. The topic may be compacted{_OF_COMPACTION}")
        self._reset.discard(partition)

    def _lookup_failed(self, error: Exception) -> None:
        """Warn, and give a slow broker more time."""
        self._clients.warn("lookup", error.args[0].str())
        self._patience = min(2 * self._patience, _LONGEST_LOOKUP)

    def _at_their_ends(self) -> set[int]:
        """The partitions without a message here that have none at the broker either."""
        if not self._queues.size() or self._queues.can_go_on(self._fetched):
            return set()
        if monotonic() >= self._looked_up + 1:  # a new partition may hold earlier events
            self._assign_new_partitions()
        library = self._clients.library
        empty = self._queues.without_messages(self._fetched)
        asked = [library.TopicPartition(self._topic, each, library.OFFSET_END) for each in empty]
        ends = self._lookups.offsets_for_times(asked, self._patience)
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
            starts = {number: self._offsets.get(number, 0) for number in new}
            self._consumer.incremental_assign(
                [library.TopicPartition(self._topic, *start) for start in starts.items()]
            )
            self._fetched |= starts
        self._looked_up = monotonic()
        self._lookup_at = self._looked_up + (_SECONDS_BETWEEN_LOOKUPS if self._fetched else 1)

    def _partitions(self) -> set[int]:
        try:
            topic = self._lookups.list_topics(self._topic, self._patience).topics[self._topic]
        except self._clients.library.KafkaException as error:
            self._lookup_failed(error)
            return set()
        if topic.error:
            self._clients.warn("topic", f"{self._topic}: {topic.error.str()}")
        return set(topic.partitions)

    def _warn_if_compacted(self) -> None:
        policy = self._clients.cleanup_policy(self._topic)
        self._may_be_compacted = policy is None
        if policy and "compact" in policy:
            note(f"The topic {self._topic} is compacted{_OF_COMPACTION}")
