"""Kafka clients from a user's address and settings, whose secrets reach no message."""

import logging
import re
from collections.abc import Iterable
from pathlib import Path
from time import monotonic
from typing import Any

from streamnv.messages import InputError, note, require

TOPIC_NAME = r"[A-Za-z0-9._-]{1,249}"
_ADDRESS = re.compile(rf"kafka://(?P<brokers>[\w.:,\[\]-]+)/(?P<topic>{TOPIC_NAME})", re.A)
_SETTING = re.compile(r"([a-z][a-z0-9_]*(?:\.[a-z0-9_]+)*)\s*=\s*(.*)")
_SECRET = re.compile(r"password|passphrase|secret|token|username|jaas|key|pem|oauthbearer")
# Counting each sale once, and losing no order, depend on these.
_CONSUMER = {
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "enable.partition.eof": True,
    "auto.offset.reset": "error",
}
_PRODUCER = {"acks": "all", "message.timeout.ms": 0, "delivery.report.only.error": False}
LOOKUP_SECONDS = 2.0
_SECONDS_BETWEEN_WARNINGS = 60.0


def parse_address(address: str) -> tuple[str, str]:
    """The brokers and the topic. An error never quotes the address, which might hold a password.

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


class KafkaClients(logging.Handler):
    """Makes a cluster's clients, and turns their errors and logs into notes without secrets."""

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
        """The topic's `cleanup.policy`, or None if the broker does not give it."""
        admin = require("confluent_kafka.admin", "kafka")
        client = self._client(admin.AdminClient, {}, {})
        asked = admin.ConfigResource("topic", topic)
        try:
            answer = client.describe_configs([asked], request_timeout=LOOKUP_SECONDS)[asked]
            return str(answer.result(2 * LOOKUP_SECONDS)["cleanup.policy"].value)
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
        """Note a problem, at most once a minute for each kind."""
        if monotonic() >= self._warned.get(kind, 0):
            self._warned[kind] = monotonic() + _SECONDS_BETWEEN_WARNINGS
            note(f"Kafka: {self.redacted(text)}. Going on.")


def _without(values: Iterable[str], text: str, pattern: str) -> str:
    """The text with these values starred out, wherever they fit the pattern."""
    for value in sorted(filter(None, values), key=len, reverse=True):
        text = re.sub(pattern.format(re.escape(value)), "***", text)
    return text
