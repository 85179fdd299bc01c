"""The names of a product's variants."""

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
