"""librdkafka's mock cluster, which speaks the Kafka protocol on loopback.

confluent-kafka can start one, but has no calls to control it. Those of `rdkafka_mock.h` are
reached here through ctypes, in the librdkafka that it has loaded.
"""

import ctypes
import json
from contextlib import contextmanager
from ctypes import c_char_p, c_int, c_size_t, c_void_p
from uuid import uuid4

from tests.integrations.live.feeds import part, wait_for

BROKERS = (1, 2)
_PRODUCER = 0
_SIGNATURES = {  # the result, and then the arguments
    "conf_new": (c_void_p,),
    "conf_set": (c_int, c_void_p, c_char_p, c_char_p, c_char_p, c_size_t),
    "new": (c_void_p, c_int, c_void_p, c_char_p, c_size_t),
    "destroy": (None, c_void_p),
    "mock_cluster_new": (c_void_p, c_void_p, c_int),
    "mock_cluster_destroy": (None, c_void_p),
    "mock_cluster_bootstraps": (c_char_p, c_void_p),
    "mock_topic_create": (c_int, c_void_p, c_char_p, c_int, c_int),
    "mock_broker_set_down": (c_int, c_void_p, c_int),
    "mock_broker_set_rtt": (c_int, c_void_p, c_int, c_int),
    "mock_broker_set_up": (c_int, c_void_p, c_int),
}


class MockCluster:
    def __init__(self, library):
        self.library, self._c = library, ctypes.CDLL(library.cimpl.__file__)
        settings, error = self._call("conf_new"), ctypes.create_string_buffer(512)
        assert self._call("conf_set", settings, b"log_level", b"0", error, len(error)) == 0
        self._owner = self._call("new", _PRODUCER, settings, error, len(error))
        assert self._owner, error.value
        self._cluster = self._call("mock_cluster_new", self._owner, len(BROKERS))
        self.brokers = self._call("mock_cluster_bootstraps", self._cluster).decode()
        assert all(broker.startswith("127.0.0.1:") for broker in self.brokers.split(","))

    def _call(self, name, *arguments):
        function = getattr(self._c, f"rd_kafka_{name}")
        function.restype, *function.argtypes = _SIGNATURES[name]
        return function(*arguments)

    def close(self):
        self._call("mock_cluster_destroy", self._cluster)
        self._call("destroy", self._owner)

    def new_topic(self, partitions=1):
        """The mock keeps the last 5 MB of each partition."""
        name = uuid4().hex
        assert self._call("mock_topic_create", self._cluster, name.encode(), partitions, 1) == 0
        return Topic(self, name, partitions)

    def cut(self):
        """Drop every connection and refuse new ones. The topics stay."""
        for broker in BROKERS:
            assert self._call("mock_broker_set_down", self._cluster, broker) == 0

    def connect(self):
        for broker in BROKERS:
            assert self._call("mock_broker_set_up", self._cluster, broker) == 0

    @contextmanager
    def delayed(self, milliseconds):
        """Let every answer take so long."""
        for broker in BROKERS:
            assert self._call("mock_broker_set_rtt", self._cluster, broker, milliseconds) == 0
        try:
            yield
        finally:
            for broker in BROKERS:
                self._call("mock_broker_set_rtt", self._cluster, broker, 0)

    @contextmanager
    def outage(self):
        self.cut()
        try:
            yield
        finally:
            self.connect()


class Topic:
    def __init__(self, cluster, name, partitions):
        self.name, self.brokers, self._partitions = name, cluster.brokers, partitions
        self.address = f"kafka://{self.brokers}/{name}"
        self._library = cluster.library
        self._settings = {"bootstrap.servers": self.brokers, "log_level": 0}

    def send(self, events, partition_of=None):
        """By default each store has one partition, and what is no event goes to the first."""
        producer = self._library.Producer(self._settings | {"batch.num.messages": 60})
        for number, event in enumerate(events):
            if not isinstance(event, dict):
                producer.produce(self.name, event, partition=0)
                continue
            by_store = ord(event["store"][0]) % self._partitions
            partition = partition_of(number, event) if partition_of else by_store
            producer.produce(self.name, json.dumps(event), partition=partition)
        assert producer.flush(30) == 0

    def read_until(self, enough):
        messages = []
        consumer = self._library.Consumer(self._settings | {"group.id": "test"})
        consumer.assign([self._library.TopicPartition(self.name, 0, 0)])

        def done():
            messages.extend((m.key(), json.loads(m.value())) for m in consumer.consume(1000, 0.1))
            return enough([value for _, value in messages])

        wait_for(done, 30)
        consumer.close()
        return messages

    def counted_in(self, state):
        return sum((part(state, f"position/topic {self.name}") or {}).values())
