"""Synthetic sales, running commands in this process, and reading a page without a browser."""

from datetime import date, timedelta
from html.parser import HTMLParser

import polars as pl

from streamnv.cli import app
from tests.conftest import ROOT

EXAMPLE = ROOT / "examples/till_export.csv", "--items", ROOT / "examples/items.csv"
GROCER = (
    *(ROOT / "examples/grocer/sales.csv", "--stock", ROOT / "examples/grocer/stock.csv"),
    *("--items", ROOT / "examples/grocer/items.csv"),
)
PRICES = "--price", "10", "--cost", "4"
ODD_NAMES = "</script><b>x", "$a$", "抹茶ラテ", '"><img src=x>', "{{ 7 * 7 }}", "Crème " + "W" * 80


def run(*arguments):
    app([str(argument) for argument in arguments], standalone_mode=False)


def daily(item, sales, last=date(2024, 3, 31), **columns):
    days = [last - timedelta(back) for back in reversed(range(len(sales)))]
    return pl.DataFrame({"date": days, "item": item, "sales": list(map(float, sales)), **columns})


class Page(HTMLParser):
    """The text, the tags, and the rows of each table's body."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.tables, self._texts, self._open = [], [], [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join("".join(self._texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag in ("tbody", "td", "th", "script", "style"):
            self._open.append(tag)
        if tag == "tbody":
            self.tables.append([])
        elif tag == "tr" and "tbody" in self._open:
            self.tables[-1].append([])
        elif tag in ("td", "th") and "tbody" in self._open:
            self.tables[-1][-1].append("")

    def handle_endtag(self, tag):
        if self._open[-1:] == [tag]:
            self._open.pop()

    def handle_data(self, text):
        if self._open in (["tbody", "td"], ["tbody", "th"]):
            self.tables[-1][-1][-1] += text
        if not {"script", "style"} & set(self._open):
            self._texts.append(text)

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


def number(cell):
    return float(cell.replace(",", "").rstrip("%"))
