import io
from itertools import count

import openpyxl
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


@pytest.fixture
def totals(read):
    """Reads file contents as the total sales of each item."""

    def of(*contents, **options):
        sums = {}
        for _, _, item, sales in read(*contents, **options):
            sums[item] = sums.get(item, 0) + sales
        return sums

    return of


def lines(header, *rows):
    """The text of a file whose rows are all of one day."""
    return "\n".join([f"Date,{header}", *(f"2024-05-06,{row}" for row in rows), ""])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
