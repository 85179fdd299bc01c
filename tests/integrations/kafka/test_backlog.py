"""Backlogs of synthetic events on a mock cluster."""

import json
import signal
from contextlib import closing

import pytest

from streamnv import Fleet
from streamnv.integrations.kafka.clients import KafkaClients
from streamnv.integrations.kafka.source import TopicSource
from tests.integrations.live.feeds import (
    by_key,
    everything,
    follow,
    rejects,
    running,
    sale,
    trade,
    wait_for,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def sales(cluster):
    return cluster.new_topic(4)


def followed(topic, state, events_in_all):
    with running(state, topic.address) as feed:
        feed.wait_until_following()
        feed.wait_for(lambda: topic.counted_in(state) == events_in_all)
        assert feed.end(signal.SIGTERM) == 0
    return feed


@pytest.mark.parametrize(
    "partition_of",
    [
        lambda number, event: ord(event["store"]) % (2 if number < 4800 else 4),
        lambda number, event: number % 3,
    ],
    ids=["grown from two partitions to four", "without keys"],
)
def test_keys_do_not_matter(tmp_path, sales, partition_of):
    state, events = tmp_path / "state.db", trade(40, stores="ABCD", a_day=60)
    sales.send(events, partition_of)
    feed = followed(sales, state, len(events))
    assert not rejects(state)
    assert by_key(feed.orders) == by_key(follow(tmp_path / "clean.db", events))
    assert everything(state)[0] == everything(tmp_path / "clean.db")[0]


def test_a_partition_that_is_far_ahead_waits_at_the_broker(sales, monkeypatch):
    events, lines = trade(30, a_day=100), []
    sales.send(events, lambda number, _: number * 4 // len(events))
    monkeypatch.setattr("streamnv.integrations.kafka.source._BYTES_HELD", 20_000)
    monkeypatch.setattr("streamnv.integrations.kafka.source._MESSAGES_A_READ", 200)
    with closing(TopicSource(KafkaClients(sales.brokers, {}), sales.name)) as source:
        wait_for(lambda: lines.extend(source.read(0.1)) or len(lines) >= len(events))
    assert [json.loads(line)["time"][:16] for line in lines] == [
        event["time"][:16] for event in events
    ]


def test_a_day_that_retention_cut_short_is_not_learned(tmp_path, sales):
    state = tmp_path / "state.db"
    events = [
        sale(f"2024-03-{day:02}T10:{minute:02}", remark="x" * 8000)
        for day in range(1, 21)
        for minute in range(57)
    ]
    sales.send(events[:200], lambda *_: 0)
    followed(sales, state, 200)
    sales.send(events[200:], lambda *_: 0)
    feed = followed(sales, state, len(events))
    assert "were deleted before being read" in feed.errors
    assert {line["reason"] for line in rejects(state)} == {
        "events of this period may have been lost"
    }
    assert all(json.loads(line["text"])["quantity"] < 57 for line in rejects(state))
    first, last = (json.loads(line["text"])["time"] for line in rejects(state))
    whole_days = [event for event in events if not first <= event["time"][:10] <= last]
    clean = by_key(follow(tmp_path / "clean.db", whole_days))
    assert by_key(feed.orders).items() <= clean.items()
    assert {line["order"] for line in feed.orders[1:]} == {57}  # the first rests on four days
    assert Fleet.load(state).orders()["periods"].item() < 18


def test_a_compacted_topic_is_pointed_out(sales, monkeypatch, caplog):
    monkeypatch.setattr(KafkaClients, "cleanup_policy", lambda *_: "compact,delete")
    with closing(TopicSource(KafkaClients(sales.brokers, {}), sales.name)) as source:
        wait_for(lambda: source.read(0.1) or "is compacted" in caplog.text)
    assert caplog.text.count("is compacted") == 1
