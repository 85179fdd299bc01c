"""Each message's remedy is followed, and must end in the right order. All rows are synthetic."""

import re
import shlex
from datetime import date, timedelta
from pathlib import Path

import pytest

from tests.readers.conftest import workbook

LAST = date(2024, 6, 12)
DAYS = [LAST - timedelta(back) for back in range(11, -1, -1)]
PRICES, KEEPS = "--price 3 --cost 1", "--price 3 --cost 1 --shelf-life inf"


def sales(header, *rows, days=DAYS):
    """Each row stands for one of every day, which is its first field."""
    return "\n".join([header, *(row.format(day) for day in days for row in rows), ""])


PLAIN = sales("Date,Item,Qty", "{},a,10")
MONTHS = [date(2023, month, 1) for month in range(1, 13)]
# The files, the options, and the order for `a` once the advice is taken.
STUCK = {
    "no item or quantity": (
        sales("Made,Customer,Total", "{} 09:00,A,10", "{} 10:00,B,5"),
        PRICES,
        2,
    ),
    "two quantities": (sales("Date,Item,Qty,Units", "{},a,10,20"), PRICES, 10),
    "two dates": (sales("Made,Sold on,Item,Qty", "{0},{0},a,10"), PRICES, 10),
    "day or month": (sales("Date,Item,Qty", "{:%d/%m/%Y},a,10"), PRICES, 10),
    "thousands": (sales("Date;Item;Qty", "{};a;1,200"), PRICES, 1200),
    "a bad cell": (PLAIN + f"{LAST},a,x\n", PRICES, 10),
    "a stray date": (PLAIN + f"{date.today() + timedelta(30)},a,1\n", PRICES, 10),
    "a possible quantity": (sales("Date,Item,Moved", "{},a,4", "{},a,6"), PRICES, 10),
    "serial dates": (sales("When,Item,Qty", "{},a,10", days=range(45413, 45425)), PRICES, 10),
    "several units": (sales("Date,Item,Qty,UOM", "{},a,4,Each", "{},a,1,Tray"), PRICES, 16),
    "two labels": (f"Thing,Group,{','.join(map(str, DAYS))}\na,x{',10' * 12}\n", PRICES, 10),
    "remarks among items": (sales("Date,Sky,a", "{},wet,7", "{},dry,3"), PRICES, 10),
    "an unknown status": (
        sales("Date,Item,Qty,Status", "{},a,5,Parked", "{},a,10,Paid"),
        PRICES,
        10,
    ),
    "parts of the quantity": (
        sales("Date,Item,Qty,Shop floor,Trade", "{},a,14,10,4"),
        PRICES + " --store none",
        10,
    ),
    "no prices": (PLAIN, "", 10),
    "months": (sales("Date,Item,Qty", "{},a,300", days=MONTHS), f"{PRICES} --order-every 1", 300),
    "two sheets": (
        PLAIN,
        "--items",
        10,
        workbook(
            A=[["item", "price", "cost"], ["a", 3, 1]], B=[["item", "price", "cost"], ["b", 3, 1]]
        ),
    ),
    "two prices": (PLAIN, "--items", 10, "item,Retail price,Sale price,cost\na,3,0.5,1\n"),
    "no known figure": (PLAIN, "--cost 1 --items", 10, "item,Ask\na,3\n"),
    "an unnamed cost": (PLAIN, "--items", 10, "item,price,Buy\na,3,1\n"),
    "a bare quantity": (PLAIN, f"{KEEPS} --stock", 3, f"Date,Item,Qty\n{LAST},a,7\n"),
    "two counts": (PLAIN, f"{KEEPS} --stock", 3, f"Date,Item,On hand,Counted\n{LAST},a,7,9\n"),
    "two dates of a count": (
        PLAIN,
        f"{KEEPS} --stock",
        3,
        f"On,Till,Item,On hand\n{LAST},{DAYS[0]},a,7\n",
    ),
    "stores of a count": (PLAIN, f"{KEEPS} --stock", 3, "Store,Item,On hand\nA,a,3\nB,a,4\n"),
    "an unknown movement": (
        PLAIN,
        f"{KEEPS} --stock",
        3,
        f"Date,Item,Type,Qty\n{LAST},a,Count,7\n{LAST},a,Memo,1\n",
    ),
    "a box of unknown size": (
        PLAIN,
        f"{KEEPS} --stock",
        5,
        f"Date,Item,Unit,Delivered,On hand\n{DAYS[-2]},a,each,,3\n{LAST},a,Box,1,\n",
    ),
}
ADVICE = "streamnv: |.*(?:not understood|Are all of them|gets no order)"


def remedies(message, headers):
    """Each way to do what a message says, as options. A column is tried where it asks for one."""
    for option, value in re.findall(
        r"(--[a-z-]+)(?: ('[^']+'|\S+[,=]\w+|dmy|point|month))?", message
    ):
        if option in ("--skip-bad-rows", "--wide"):
            yield [option]
        elif option == "--price":
            yield PRICES.split()
        elif value:
            texts = dict.fromkeys(shlex.split(value)[0].replace("COLUMN", name) for name in headers)
            yield from ([option, text] for text in texts)
        elif option in ("--date", "--item", "--quantity"):
            yield from ([option, name] for name in [*headers, *["none"] * ("none" in message)])


@pytest.mark.parametrize("kind", STUCK)
def test_following_the_advice_ends_in_the_right_order(run, kind):
    text, options, expected, *other = STUCK[kind]
    Path("sales.csv").write_text(text)
    for content in other:
        Path("other").write_bytes(content if isinstance(content, bytes) else content.encode())
    headed = other[0] if other and isinstance(other[0], str) else text
    headers = re.split("[,;]", headed.split("\n")[0])

    def ends(given):
        """The orders that the advice leads to."""
        result = run(f"orders sales.csv {options}{' other' * len(other)}", *given)
        advice = [line for line in result.err.splitlines() if re.match(ADVICE, line)]
        if not advice:
            assert given and result.status == 0
            yield result.frame["order"].to_list()
        for remedy in remedies(advice[0], headers) if advice else ():
            if remedy[0] not in given:
                yield from ends([*given, *remedy])

    assert [pytest.approx(expected, rel=0.03)] in ends([])
