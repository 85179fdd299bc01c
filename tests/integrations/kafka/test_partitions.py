import json
import random
from datetime import datetime, timedelta

import pytest

from streamnv.integrations.kafka.partitions import PartitionQueues
from tests.integrations.live.feeds import sale


def test_a_wild_time_holds_nothing_back():
    queues, days = PartitionQueues(None), [f"2024-03-{day:02}" for day in range(1, 30)]
    for partition, times in enumerate([[days[0], "2031-01-01", *days[1:]], days]):
        for offset, time in enumerate(times):
            queues.add(partition, offset, json.dumps(sale(time)).encode())
    taken = [json.loads(line)["time"] for *_, line in queues.take({0, 1}, 1000)]
    assert "2031-01-01" in taken[:4]


@pytest.mark.parametrize("seed", range(12))
def test_stores_in_far_zones_each_stay_in_order(seed):
    """Local times, no keys, and fetches of any size."""
    rng, partitions, sent = random.Random(seed), range(2 + seed % 4), []
    zones = {"Tokyo": 16, "Paris": 9, "Reno": 0}
    for minute in range(0, 5 * 1440, 2):
        store, hours = rng.choice([*zones.items()])
        if 8 <= (time := datetime(2024, 3, 1) + timedelta(minutes=minute, hours=hours)).hour < 21:
            sent.append((rng.choice(partitions), sale(time.isoformat(), store=store)))
    broker = {
        each: [json.dumps(event).encode() for at, event in sent if at == each]
        for each in partitions
    }
    queues, taken = PartitionQueues(None), []
    while len(taken) < len(sent):
        partition = rng.choice(partitions)
        for _ in range(min(rng.randint(1, 60), len(broker[partition]))):
            queues.add(partition, 0, broker[partition].pop(0))
        filling = {each for each in partitions if broker[each]}
        awaited = {*partitions} - {*queues.without_messages({*partitions} - filling)}
        taken += [json.loads(message.line) for message in queues.take(awaited, 500, filling)]
    for store in zones:
        times = [event["time"] for event in taken if event["store"] == store]
        assert times == sorted(times)
