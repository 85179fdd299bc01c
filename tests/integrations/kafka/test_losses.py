"""What is a loss and what only looks like one, on a mock cluster. All events are synthetic."""

import json
import signal
from contextlib import closing

import pytest

from streamnv.integrations.kafka.clients import KafkaClients
from streamnv.integrations.kafka.source import TopicSource
from streamnv.integrations.live.gaps import Gaps
from tests.integrations.kafka.test_backlog import followed
from tests.integrations.live.feeds import by_key, rejects, running, sale, wait_for

pytestmark = pytest.mark.slow


def days(numbers, store, size=0):
    return [
        sale(f"2024-03-{day:02}T10:{minute:02}", store=store, remark="x" * size)
        for day in numbers
        for minute in range(57)
    ]


def test_a_loss_costs_only_the_stores_of_its_partition(tmp_path, cluster):
    state, topic = tmp_path / "state.db", cluster.new_topic(2)
    topic.send(days(range(1, 5), "A") + days(range(1, 5), "B"))
    followed(topic, state, 8 * 57)
    topic.send(days(range(5, 25), "A", size=8000) + days(range(5, 25), "B"))
    feed = followed(topic, state, 48 * 57)
    assert {json.loads(line["text"])["store"] for line in rejects(state)} == {"A"}
    assert sum(line["store"] == "B" for line in feed.orders) == 20
    orders = [line["order"] for line in feed.orders if line["store"] == "A"]
    assert set(orders[1:]) == {57}  # the first rests on four days


@pytest.mark.parametrize("restarts", [False, True])
def test_a_wrong_year_after_a_gap_stops_nothing(tmp_path, cluster, restarts):
    state, topic = tmp_path / "state.db", cluster.new_topic()
    topic.send(first := days(range(1, 5), "A"))
    followed(topic, state, len(first))
    topic.send(
        filler := [b" " * 500_000] * 14 + [sale("2026-03-10T10:00")]
    )  # which evicts the first
    if restarts:
        assert "were deleted" in followed(topic, state, len(first + filler)).errors
    topic.send(rest := days(range(10, 15), "A"))
    feed = followed(topic, state, len(first + filler + rest))
    assert [line["period"] for line in feed.orders] == [f"2024-03-{day}" for day in (12, 13, 14)]


def test_a_commit_marker_is_no_loss(cluster):
    """The mock writes no markers. An offset that only the partition's end passes acts as one."""
    topic, lines = cluster.new_topic(), []
    topic.send([b"sale", b"marker"])
    with closing(TopicSource(KafkaClients(topic.brokers, {}), topic.name)) as source:
        source._consumer = WithoutMarkers(source._consumer)
        wait_for(
            lambda: lines.extend(source.read(0.1)) or json.loads(source.position()) == {"0": 2}
        )
        topic.send([b"marker", b"sale"])
        wait_for(lambda: lines.extend(source.read(0.1)) or len(lines) == 2)
        source.mark(gaps := Gaps())
    assert lines == [b"sale"] * 2 and not gaps.of


class WithoutMarkers:
    def __init__(self, consumer):
        self._consumer = consumer

    def __getattr__(self, name):
        return getattr(self._consumer, name)

    def poll(self, wait):
        message = self._consumer.poll(wait)
        return self.poll(wait) if message is not None and message.value() == b"marker" else message


def test_transactions_and_a_slow_broker_lose_nothing(tmp_path, cluster):
    state, topic, events = tmp_path / "state.db", cluster.new_topic(2), days(range(1, 6), "A")
    producer = cluster.library.Producer(
        {"bootstrap.servers": topic.brokers, "transactional.id": "t", "log_level": 0}
    )
    producer.init_transactions(30)
    for start in range(0, len(events), 40):
        producer.begin_transaction()
        for event in events[start : start + 40]:
            producer.produce(topic.name, json.dumps(event), partition=0)
        producer.commit_transaction(30)
    with cluster.delayed(2200), running(state, topic.address) as feed:
        feed.wait_for(lambda: len(by_key(feed.orders)) == 4)
        assert feed.end(signal.SIGTERM) == 0
    assert not rejects(state) and "deleted" not in feed.errors
