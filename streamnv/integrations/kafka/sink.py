"""Orders to a Kafka topic, each at least once."""

import re
from threading import Event
from typing import Any

import msgspec

from streamnv.integrations.kafka.clients import TOPIC_NAME, KafkaClients
from streamnv.messages import InputError

_SECONDS_TO_FINISH = 5.0  # how long a feed that is stopped still waits for the broker


class TopicSink:
    def __init__(self, clients: KafkaClients, topic: str, stop: Event) -> None:
        if not re.fullmatch(TOPIC_NAME, topic):
            raise InputError("--output-topic must be a name of letters, digits and . _ -")
        self._clients, self._topic, self._stop = clients, topic, stop
        self._producer = clients.producer()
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
        except self._clients.library.KafkaException as error:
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
            f"orders did not reach {self._topic}: {self._clients.redacted(reason)}. "
            "The next run sends them again"
        )
