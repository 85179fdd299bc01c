from itertools import count

import pytest

from streamnv import InputError, read_sales


@pytest.fixture
def file(tmp_path):
    """Writes text or bytes to a new file and gives its path."""
    numbers = count(1)

    def write(content):
        path = tmp_path / f"file{next(numbers)}.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(file):
    """Reads file contents as (period, store, item, sales) rows, with the period as text."""

    def rows(*contents, **options):
        frame = read_sales([file(content) for content in contents], **options)
        return [(str(period), *rest) for period, *rest in frame.drop("sold_out").rows()]

    return rows


@pytest.fixture
def refusal(read):
    """The message with which file contents are refused."""

    def message(*contents, **options):
        with pytest.raises(InputError) as caught:
            read(*contents, **options)
        return str(caught.value)

    return message


def less_cancellations(sums, before):
    """`sums` is by period, store and item. `before` gives the period before one."""
    netted = dict(sums)
    for (period, *series), net in sums.items():
        for _ in range(6 if net < 0 else 0):
            period = before(period)
            if -net <= sums.get((period, *series), 0) <= -2 * net:
                netted[period, *series] += net
                break
    return netted
