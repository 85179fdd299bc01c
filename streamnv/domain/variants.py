"""The names of a product's variants, and its codes."""

from collections.abc import Iterable

import polars as pl

MARK = " | "


def joined(parts: Iterable[pl.Expr]) -> pl.Expr:
    """
    >>> pl.select(joined(map(pl.lit, ["Pie", "", "Apple"]))).item()
    'Pie | Apple'
    """
    filled = [part.replace("", None) for part in parts]
    return pl.concat_str(filled, separator=MARK, ignore_nulls=True)


def product_of(item: pl.Expr) -> pl.Expr:
    """
    >>> pl.select(product_of(pl.lit("Pie | Apple | Large"))).item()
    'Pie'
    """
    return item.str.split(MARK).list.first()


def plain_code(code: pl.Expr) -> pl.Expr:
    """A code without the leading zeros that spreadsheets drop, or the point that pandas adds."""
    return code.str.replace(r"^(\d+)\.0$", "$1").str.replace(r"^0+(\d{7,})$", "$1")
