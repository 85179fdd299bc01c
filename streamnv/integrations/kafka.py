"""Sale events from a Kafka topic, and orders to another.

Offsets live in the state file, not in the broker, so no consumer group is joined.
"""

import logging
import re
from collections.abc import Iterable
from pathlib import Path
from threading import Event
from time import monotonic
from typing import Any

import msgspec

from streamnv.integrations.live.event import MAX_LINE_BYTES
from streamnv.integrations.live.merge import Merge
from streamnv.messages import InputError, note, require

_TOPIC = r"[A-Za-z0-9._-]{1,249}"
_ADDRESS = re.compile(rf"kafka://(?P<brokers>[\w.:,\[\]-]+)/(?P<topic>{_TOPIC})", re.A)
_SETTING = re.compile(r"([a-z][a-z0-9_]*(?:\.[a-z0-9_]+)*)\s*=\s*(.*)")
_SECRET = re.compile(r"password|passphrase|secret|token|username|jaas|key|pem|oauthbearer")
# Counting each sale once, and losing no order, depend on these.
_CONSUMER = {
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "enable.partition.eof": True,
    "auto.offset.reset": "earliest",
}
_PRODUCER = {"acks": "all", "message.timeout.ms": 0, "delivery.report.only.error": False}
_BYTES_A_READ = 1 << 20
_BYTES_HELD = 16 << 20  # for one partition
_MESSAGES_A_READ = 5000
_OF_COMPACTION = (
    ", which keeps only the last message of each key, so a backlog may lack sales. "
    "Set its cleanup.policy to delete."
)
_LOOKUP_SECONDS, _SECONDS_BETWEEN_LOOKUPS = 2.0, 30.0
_SECONDS_BETWEEN_WARNINGS = 60.0
_SECONDS_TO_FINISH = 5.0


def parse_address(address: str) -> tuple[str, str]:
    """The message never quotes the address, which might hold a password.

    >>> parse_address("kafka://one:9092,two:9092/sales")
    ('one:9092,two:9092', 'sales')
    """
    if not (match := _ADDRESS.fullmatch(address)):
        raise InputError(
            "the source must be - for standard input, or kafka://HOST:PORT/TOPIC. "
            "Send a file with < FILE, and put credentials in --kafka-config"
        )
    return match["brokers"], match["topic"]


def read_settings(path: Path) -> dict[str, str]:
    settings = {}
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line or line.startswith("#"):
            continue
        if not (match := _SETTING.fullmatch(line)):
            raise InputError(f"{path}, line {number}: write each setting as name=value")
        if match[1] in {*_CONSUMER, *_PRODUCER, "bootstrap.servers"}:
            note(f"{path}, line {number}: streamnv sets {match[1]} itself, so this has no effect.")
        settings[match[1]] = match[2]
    return settings


class Cluster(logging.Handler):
    """Makes clients. All that they say passes through here, to lose its secrets."""

    def __init__(self, brokers: str, settings: dict[str, str]) -> None:
        super().__init__()
        self.library = require("confluent_kafka", "kafka")
        self._settings = settings | {"bootstrap.servers": brokers}
        self._secrets = [value for name, value in settings.items() if _SECRET.search(name)]
        self._warned: dict[object, float] = {}

    def consumer(self) -> Any:
        return self._client(self.library.Consumer, {"group.id": "streamnv"}, _CONSUMER)

    def producer(self) -> Any:
        # One request at a time keeps retries in order.
        return self._client(self.library.Producer, {"max.in.flight": 1}, _PRODUCER)

    def cleanup_policy(self, topic: str) -> str | None:
        """None where the broker does not say."""
        admin = require("confluent_kafka.admin", "kafka")
        client = self._client(admin.AdminClient, {}, {})
        asked = admin.ConfigResource("topic", topic)
        try:
            answer = client.describe_configs([asked], request_timeout=_LOOKUP_SECONDS)[asked]
            return str(answer.result(2 * _LOOKUP_SECONDS)["cleanup.policy"].value)
        except (self.library.KafkaException, TimeoutError, KeyError):
            return None

    def _client(self, kind: Any, defaults: dict[str, Any], fixed: dict[str, Any]) -> Any:
        logger = logging.Logger("librdkafka")
        logger.addHandler(self)
        hooks = {"logger": logger, "error_cb": self.report}
        try:
            return kind(defaults | self._settings | fixed | hooks)
        except (self.library.KafkaException, TypeError, ValueError) as error:
            cause = error.args[0]
            text = cause.str() if isinstance(cause, self.library.KafkaError) else str(cause)
            text = _without(self._settings.values(), self.redacted(text), r"(?<![\w.]){}(?!\w)")
            raise InputError(f"Kafka refused the client settings: {text}") from None

    def redacted(self, text: str) -> str:
        return _without(self._secrets, text, "{}")

    def report(self, error: Any) -> None:
        if error.fatal():
            raise InputError(f"Kafka: {self.redacted(error.str())}")
        self.warn(error.code(), error.str())

    def emit(self, record: logging.LogRecord) -> None:
        facility, _, text = record.getMessage().partition(" ")
        # Failures also reach `report`, and each client is given the other's settings.
        if record.levelno >= logging.WARNING and facility not in ("FAIL", "CONFWARN"):
            self.warn(facility, text)

    def warn(self, kind: object, text: str) -> None:
        if monotonic() >= self._warned.get(kind, 0):
            self._warned[kind] = monotonic() + _SECONDS_BETWEEN_WARNINGS
            note(f"Kafka: {self.redacted(text)}. Going on.")


def _without(values: Iterable[str], text: str, pattern: str) -> str:
    for value in sorted(filter(None, values), key=len, reverse=True):
        text = re.sub(pattern.format(re.escape(value)), "***", text)
    return text


class TopicSource:
    """Every partition of one topic, with one event a message, merged by the events' times.

    A message is passed on once each other partition has a later one, or has been found at its end
    since the message came. So the keys of the messages do not matter.
    """

    ended = False

    def __init__(self, cluster: Cluster, topic: str, timezone: str | None = None) -> None:
        self.name = f"topic {topic}"
        self.after_gaps: list[bytes] = []
        self._cluster, self._topic, self._consumer = cluster, topic, cluster.consumer()
        self._asker = cluster.consumer()  # the other's questions would wait behind its fetches
        self._offsets: dict[int, int] = {}  # the next to count, by partition
        self._fetched: dict[int, int] = {}  # and the next to fetch, for those that are assigned
        self._paused: set[int] = set()
        self._after_gap: set[int] = set()  # partitions whose next event follows lost ones
        self._whole_until: dict[int, float] = {}
        self._merge = Merge(timezone)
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
            self._fetch(0 if self._merge.can_go_on(self._fetched) else wait)
            at_end = self._at_their_ends()
        except self._cluster.library.KafkaException as error:
            self._cluster.warn("lookup", error.args[0].str())
            return []
        messages = self._merge.take(self._fetched.keys() - at_end, _MESSAGES_A_READ)
        self._places = [(partition, offset) for _, partition, offset, _ in messages]
        for partition, offset in self._places:
            self._offsets[partition] = offset + 1
        lines = [line for *_, line in messages]
        if (emptied := self._after_gap & at_end) and (first := self._merge.first_timed(lines)):
            self.after_gaps.append(first)  # nothing of theirs is left, so another's event must do
            self._after_gap -= emptied
            self._offsets |= {partition: self._fetched[partition] for partition in emptied}
        self._hold_back_the_full()
        return lines

    def close(self) -> None:
        self._consumer.close()
        self._asker.close()

    def _fetch(self, wait: float) -> None:
        size = 0
        for _ in range(_MESSAGES_A_READ):
            if size >= _BYTES_A_READ or (message := self._consumer.poll(wait)) is None:
                return
            error, partition, wait = message.error(), message.partition(), 0
            if error and error.code() != self._cluster.library.KafkaError._PARTITION_EOF:
                self._cluster.report(error)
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
            self._merge.add(partition, offset, line, needs_time=len(self._fetched) > 1)
            if partition in self._after_gap and self._merge.first_timed([line]):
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
        """Transactions skip an offset too, but only deleting moves a partition's first one."""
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
        """A topic of transactions often skips one offset, so for that an answer holds a second.

        Without an answer, it is safer to leave a period out.
        """
        if offset == expected + 1 and monotonic() < self._whole_until.get(partition, 0):
            return False
        library = self._cluster.library
        try:
            asked = library.TopicPartition(self._topic, partition)
            first, _ = self._asker.get_watermark_offsets(asked, _LOOKUP_SECONDS)
        except (library.KafkaException, TypeError):  # it gives None when the time is up
            return True
        self._whole_until[partition] = monotonic() + (first <= expected)
        return bool(first > expected)

    def _at_their_ends(self) -> set[int]:
        """The partitions without a message here that have none at the broker either."""
        if not self._merge.size() or self._merge.can_go_on(self._fetched):
            return set()
        if monotonic() >= self._looked_up + 1:  # a new partition may hold earlier events
            self._assign_new_partitions()
        library = self._cluster.library
        empty = self._merge.without_messages(self._fetched)
        asked = [library.TopicPartition(self._topic, each, library.OFFSET_END) for each in empty]
        ends = self._asker.offsets_for_times(asked, _LOOKUP_SECONDS)
        return {
            end.partition
            for end in ends
            if not end.error and 0 <= end.offset <= self._fetched[end.partition]
        }

    def _hold_back_the_full(self) -> None:
        """A partition that is far ahead of the others must not fill the memory."""
        library, held = self._cluster.library, self._merge.bytes_held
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
        library = self._cluster.library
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
            topic = self._asker.list_topics(self._topic, _LOOKUP_SECONDS).topics[self._topic]
        except self._cluster.library.KafkaException as error:
            self._cluster.warn("lookup", error.args[0].str())
            return set()
        if topic.error:
            self._cluster.warn("topic", f"{self._topic}: {topic.error.str()}")
        return set(topic.partitions)

    def _warn_if_compacted(self) -> None:
        policy = self._cluster.cleanup_policy(self._topic)
        self._may_be_compacted = policy is None
        if policy and "compact" in policy:
            note(f"The topic {self._topic} is compacted{_OF_COMPACTION}")


class TopicSink:
    def __init__(self, cluster: Cluster, topic: str, stop: Event) -> None:
        if not re.fullmatch(_TOPIC, topic):
            raise InputError("--output-topic must be a name of letters, digits and . _ -")
        self._cluster, self._topic, self._stop = cluster, topic, stop
        self._producer = cluster.producer()
        self._failure: str | None = None

    def send(self, lines: list[bytes]) -> None:
        """Return once the broker holds every order line, however long that takes."""
        for line in lines:
            order = msgspec.json.decode(line)
            key = msgspec.json.encode([order["period"], order["store"], order["item"]])
            try:
                self._produce(key, line)
            except BufferError:
                self._flush()
                self._produce(key, line)
        self._flush()

    def _produce(self, key: bytes, line: bytes) -> None:
        try:
            self._producer.produce(self._topic, line, key, on_delivery=self._delivered)
        except self._cluster.library.KafkaException as error:
            raise self._undelivered(error.args[0].str()) from None

    def _delivered(self, error: Any, message: Any) -> None:
        if error:
            self._failure = error.str()

    def _flush(self) -> None:
        while self._producer.flush(0.5):
            if self._stop.is_set() and self._producer.flush(_SECONDS_TO_FINISH):
                raise self._undelivered("stopped while waiting for the broker")
        if self._failure:
            raise self._undelivered(self._failure)

    def _undelivered(self, reason: str) -> InputError:
        return InputError(
            f"orders did not reach {self._topic}: {self._cluster.redacted(reason)}. "
            "The next run sends them again"
        )
