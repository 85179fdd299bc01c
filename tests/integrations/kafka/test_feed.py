"""The feed against a mock cluster. A clean run is the same events on standard input."""

import json
import signal
from contextlib import closing
from threading import Event, Timer

import pytest

from streamnv.integrations.kafka.clients import KafkaClients
from streamnv.integrations.kafka.sink import TopicSink
from streamnv.integrations.kafka.source import TopicSource
from streamnv.messages import InputError
from tests.integrations.live.feeds import (
    by_key,
    everything,
    follow,
    open_totals,
    rejects,
    running,
    sale,
    trade,
    wait_for,
)
from tests.integrations.mishaps import ITEMS, run_chain

SECRET = "c0rrect-h0rse"

pytestmark = pytest.mark.slow


def test_kills_and_an_outage_change_nothing(tmp_path, cluster):
    """No ids, so only the offsets keep sales from counting twice."""
    state, events = tmp_path / "state.db", trade(30, stores="ABC", a_day=100)
    expected = by_key(follow(tmp_path / "clean.db", events))
    sales, output = cluster.new_topic(3), cluster.new_topic()
    options = sales.address, "--output-topic", output.name
    for sent in (2000, 4000, 6000):
        with running(state, *options) as feed:
            sales.send(events[sent - 2000 : sent - 1000])
            feed.wait_until_following()
            feed.wait_for(lambda sent=sent: sales.counted_in(state) == sent - 1000)
            sales.send(events[sent - 1000 : sent])
            assert feed.end(signal.SIGKILL) == -signal.SIGKILL
    with running(state, *options) as feed:
        feed.wait_until_following()
        feed.wait_for(lambda: sales.counted_in(state) == 6000)
        with cluster.outage():
            feed.wait_for(lambda: "Kafka: " in feed.errors)
        sales.send(events[6000:])
        feed.wait_for(lambda: sales.counted_in(state) == len(events))
        assert (feed.end(signal.SIGTERM), feed.orders) == (0, [])
    assert everything(state) == everything(tmp_path / "clean.db")
    assert not rejects(state)
    for key, line in output.read_until(lambda lines: by_key(lines).keys() == expected.keys()):
        assert expected[tuple(json.loads(key))] == line


def test_a_feed_waits_for_its_broker_and_rejects_bad_messages(tmp_path, cluster):
    state, sales, events = tmp_path / "state.db", cluster.new_topic(), trade(3)
    sales.send([b"\xff", None, *events])
    expected = follow(tmp_path / "clean.db", events)
    cluster.cut()
    with running(state, sales.address) as feed:
        try:
            feed.wait_for(lambda: "Kafka: " in feed.errors)
        finally:
            cluster.connect()
        feed.wait_for(lambda: sales.counted_in(state) == 2 + len(events))
        assert feed.end(signal.SIGTERM) == 0
    assert feed.orders == expected
    assert [(reject["partition"], reject["offset"]) for reject in rejects(state)] == [(0, 0)]


def test_a_source_resumes_within_a_batch_and_never_goes_back(cluster):
    sales, lines = cluster.new_topic(), []
    sales.send([b"%d" % number for number in range(300)])
    source = TopicSource(KafkaClients(sales.brokers, {}), sales.name)
    with closing(source):
        source.resume(b'{"0": 50}')
        wait_for(lambda: lines.extend(source.read(0.1)) or len(lines) >= 250)
        assert list(map(int, lines)) == list(range(50, 300))
        source.resume(b'{"0": 1000}')
        sales.send([b"300"])
        with pytest.raises(InputError, match="went back to offset 300"):
            wait_for(lambda: source.read(0.1))


def test_orders_wait_out_an_outage_unless_the_feed_is_stopped(cluster, monkeypatch):
    output, stop = cluster.new_topic(), Event()
    sink = TopicSink(KafkaClients(output.brokers, {}), output.name, stop)
    line = {"period": "2024-03-01", "store": "A", "item": "rye", "order": 3}
    cluster.cut()
    (repair := Timer(1.5, cluster.connect)).start()
    sink.send([json.dumps(line).encode()])
    repair.join()
    assert output.read_until(len) == [(b'["2024-03-01","A","rye"]', line)]
    monkeypatch.setattr("streamnv.integrations.kafka.sink._SECONDS_TO_FINISH", 0.1)
    stop.set()
    with cluster.outage(), pytest.raises(InputError, match="did not reach"):
        sink.send([json.dumps(line).encode()])


def test_settings_reach_the_client_and_secrets_reach_nothing(tmp_path, cluster):
    """The mock takes no login, so the feed can only warn."""
    state, sales, settings = (
        tmp_path / "state.db",
        cluster.new_topic(),
        tmp_path / "client.properties",
    )
    sales.send([sale("2024-03-01")])
    settings.write_text(
        "# a comment\nsecurity.protocol = SASL_PLAINTEXT\nsasl.mechanism=SCRAM-SHA-256\ndebug=all\n"
        f"sasl.username={SECRET}-user\nsasl.password={SECRET}\n"
    )
    with running(state, sales.address, "--kafka-config", settings, "--output-topic", "o") as feed:
        feed.wait_for(lambda: "sasl_plaintext://" in feed.errors)
        assert feed.end(signal.SIGTERM) == 0
    assert not open_totals(state)
    assert SECRET not in feed.errors
    assert SECRET.encode() not in state.read_bytes()


def test_orders_and_lots_come_through_a_topic_and_a_kill(tmp_path, cluster):
    state, nights, topic = tmp_path / "state.db", run_chain(20, 0)[0], cluster.new_topic(3)
    events = [event for night in nights for event in night.events]
    ITEMS.write_csv(tmp_path / "items.csv")
    options, lines = ["--items", str(tmp_path / "items.csv"), "--send-now"], []
    expected = by_key(follow(tmp_path / "clean.db", events, *options))
    for first, end in ((0, 150), (150, len(events))):
        topic.send(events[first:end])
        with running(state, topic.address, *options) as feed:
            feed.wait_until_following()
            feed.wait_for(lambda end=end: topic.counted_in(state) == end)
        lines += feed.orders
    assert by_key(lines) == expected and not rejects(state)
    assert everything(state) == everything(tmp_path / "clean.db")
