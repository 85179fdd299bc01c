"""Synthetic sales, running commands in this process, and reading a page without a browser."""

from collections import defaultdict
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
    """The text and the tags. A part runs from a section or fold with an id to the next."""

    def __init__(self, path):
        super().__init__()
        self.tags, self._open, self._part = [], [], None
        self._texts, self._rows = defaultdict(list), defaultdict(list)
        self.feed(path.read_text(encoding="utf-8"))
        self.parts = {name: squeezed("".join(texts)) for name, texts in self._texts.items()}
        self.text = " ".join(self.parts.values())

    def rows(self, part):
        """The cells of the rows of all tables in a part."""
        return [list(map(squeezed, row)) for row in self._rows[part]]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag in ("section", "details"):
            self._part = dict(attributes).get("id", self._part)
        if tag in ("tbody", "td", "th", "script", "style"):
            self._open.append(tag)
        if tag == "tr" and "tbody" in self._open:
            self._rows[self._part].append([])
        elif tag in ("td", "th") and "tbody" in self._open:
            self._rows[self._part][-1].append("")

    def handle_endtag(self, tag):
        if self._open[-1:] == [tag]:
            self._open.pop()

    def handle_data(self, text):
        if self._open in (["tbody", "td"], ["tbody", "th"]):
            self._rows[self._part][-1][-1] += text
        if not {"script", "style"} & set(self._open):
            self._texts[self._part].append(text)

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


def page_of(findings, folder, notes=()):
    from streamnv.report.page import render

    (folder / "page.html").write_text(render(findings, notes), encoding="utf-8")
    return Page(folder / "page.html")


def squeezed(text):
    return " ".join(text.split())


def number(cell):
    return float(cell.replace(",", "").rstrip("%"))
