import json

from streamnv.integrations.kafka.partitions import PartitionQueues
from tests.integrations.live.feeds import sale


def test_a_wild_time_holds_nothing_back():
    queues, days = PartitionQueues(None), [f"2024-03-{day:02}" for day in range(1, 30)]
    for partition, times in enumerate([[days[0], "2031-01-01", *days[1:]], days]):
        for offset, time in enumerate(times):
            queues.add(partition, offset, json.dumps(sale(time)).encode())
    taken = [json.loads(line)["time"] for *_, line in queues.take({0, 1}, 1000)]
    assert "2031-01-01" in taken[:4]
