"""Backlogs of synthetic events on librdkafka's mock cluster, which listens on loopback."""

import json
import signal
from contextlib import closing

import pytest

from streamnv import Fleet
from streamnv.integrations import kafka
from streamnv.integrations.live.merge import Merge
from tests.integrations.live.feeds import (
    by_key,
    everything,
    follow,
    part,
    rejects,
    running,
    sale,
    trade,
    wait_for,
)

TOPIC = "sales"  # the mock makes it with four partitions, and keeps 5 MB of each

pytestmark = pytest.mark.slow


class Mock:
    def __init__(self, library):
        self._producer = library.Producer(
            {"test.mock.num.brokers": 2, "log_level": 0, "batch.num.messages": 50}
        )
        brokers = self._producer.list_topics(TOPIC, 30).brokers.values()
        self.brokers = ",".join(f"{broker.host}:{broker.port}" for broker in brokers)
        self.address = f"kafka://{self.brokers}/{TOPIC}"

    def send(self, events, partition_of):
        for number, event in enumerate(events):
            self._producer.produce(TOPIC, json.dumps(event), partition=partition_of(number, event))
        assert self._producer.flush(30) == 0

    def follow(self, state, events_in_all):
        with running(state, self.address) as feed:
            feed.wait_until_following()
            feed.wait_for(
                lambda: sum(part(state, f"position/topic {TOPIC}").values()) == events_in_all
            )
            assert feed.end(signal.SIGTERM) == 0
        return feed


@pytest.fixture
def cluster(optional):
    return Mock(optional("confluent_kafka"))


@pytest.mark.parametrize(
    "partition_of",
    [
        lambda number, event: ord(event["store"]) % (2 if number < 4800 else 4),
        lambda number, event: number % 3,
    ],
    ids=["grown from two partitions to four", "without keys"],
)
def test_keys_do_not_matter(tmp_path, cluster, partition_of):
    state, events = tmp_path / "state.db", trade(40, stores="ABCD", a_day=60)
    cluster.send(events, partition_of)
    feed = cluster.follow(state, len(events))
    assert not rejects(state)
    assert by_key(feed.orders) == by_key(follow(tmp_path / "clean.db", events))
    assert everything(state)[0] == everything(tmp_path / "clean.db")[0]


def test_a_partition_that_is_far_ahead_waits_at_the_broker(cluster, monkeypatch):
    events, lines = trade(30, a_day=100), []
    cluster.send(events, lambda number, _: number * 4 // len(events))
    monkeypatch.setattr(kafka, "_BYTES_HELD", 20_000)
    monkeypatch.setattr(kafka, "_MESSAGES_A_READ", 200)
    with closing(kafka.TopicSource(kafka.Cluster(cluster.brokers, {}), TOPIC)) as source:
        wait_for(lambda: lines.extend(source.read(0.1)) or len(lines) >= len(events))
    assert [json.loads(line)["time"][:16] for line in lines] == [
        event["time"][:16] for event in events
    ]


def test_a_day_that_retention_cut_short_is_not_learned(tmp_path, cluster):
    state = tmp_path / "state.db"
    events = [
        sale(f"2024-03-{day:02}T10:{minute:02}", remark="x" * 8000)
        for day in range(1, 21)
        for minute in range(57)
    ]
    cluster.send(events[:200], lambda *_: 0)
    cluster.follow(state, 200)
    cluster.send(events[200:], lambda *_: 0)
    feed = cluster.follow(state, len(events))
    assert "were deleted before being read" in feed.errors
    assert {line["reason"] for line in rejects(state)} == {
        "events of this period may have been lost"
    }
    assert all(json.loads(line["text"])["quantity"] < 57 for line in rejects(state))
    assert len(rejects(state)) == 2 and {line["order"] for line in feed.orders} == {57}
    assert Fleet.load(state).orders()["periods"].item() < 18


def test_a_compacted_topic_is_pointed_out(cluster, monkeypatch, caplog):
    monkeypatch.setattr(kafka.Cluster, "cleanup_policy", lambda *_: "compact,delete")
    with closing(kafka.TopicSource(kafka.Cluster(cluster.brokers, {}), TOPIC)) as source:
        wait_for(lambda: source.read(0.1) or "is compacted" in caplog.text)
    assert caplog.text.count("is compacted") == 1


def test_a_wild_time_holds_nothing_back():
    merge, days = Merge(None), [f"2024-03-{day:02}" for day in range(1, 30)]
    for partition, times in enumerate([[days[0], "2031-01-01", *days[1:]], days]):
        for offset, time in enumerate(times):
            merge.add(partition, offset, json.dumps(sale(time)).encode())
    taken = [json.loads(line)["time"] for *_, line in merge.take({0, 1}, 1000)]
    assert "2031-01-01" in taken[:4]
