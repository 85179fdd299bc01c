from contextlib import closing

import pytest

from tests.integrations.kafka.cluster import MockCluster


@pytest.fixture
def cluster(optional):
    with closing(MockCluster(optional("confluent_kafka"))) as cluster:
        yield cluster
