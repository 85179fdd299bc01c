"""The rows of other tables, under the names that the sales have for their items and stores."""

from collections.abc import Collection, Iterable, Mapping

import polars as pl

from streamnv.domain import variants
from streamnv.messages import InputError, listing, note
from streamnv.readers.columns.headers import read_as
from streamnv.readers.columns.memory import Memory
from streamnv.readers.lines.screening import Screening
from streamnv.readers.tables.table import Table, fold_whole
from streamnv.readers.values.cells import Column
from streamnv.readers.values.units import PACK, factor_of


def sold_as(written: pl.DataFrame, memory: Memory) -> pl.Series:
    """Each row's name in the sales, which may go by any of its names and codes. Else null."""
    if memory.series.is_empty():
        return pl.Series(dtype=pl.String).clear(written.height)
    known = memory.spellings().with_columns(plain=variants.plain_code(pl.col("name")))
    known = pl.concat([known.select(sought=each, found="name") for each in ("name", "plain")])
    spellings = pl.concat_list(variants.joined([pl.col("name"), pl.col("code")]), "name", "aliases")
    rows = written.select(sought=spellings).with_row_index().explode("sought")
    rows = pl.concat([rows, rows.with_columns(variants.plain_code(pl.col("sought")))])
    found = rows.join(known, on="sought", maintain_order="left_right").unique("index", keep="first")
    return pl.Series(dtype=pl.String).clear(written.height).scatter(found["index"], found["found"])


def near_misses(names: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """The known name that each other one misses only by case, accents, spacing or punctuation."""
    others = sorted(set(names).difference(known))
    folded = {fold_whole(name): name for name in known} if others else {}
    return {name: folded[key] for name in others if (key := fold_whole(name)) in folded}


def factors(
    rows: pl.DataFrame,
    unit: Column,
    screening: Screening,
    memory: Memory,
    sizes: Mapping[str, float],
) -> pl.Series:
    """How many units of its sales each row's `unit` is. `rows` also has the `item`, and a `base`.

    That is the item's unit unless the sales show one. A null takes the row as it is.
    """
    names = memory.sightings.select(item=pl.concat_list("item", "name", "alias"), sold="base")
    names = names.explode("item").filter(pl.col("sold") != "").unique("item", maintain_order=True)
    rows = rows.join(names, on="item", how="left", maintain_order="left").select(
        "unit",
        base=pl.coalesce("sold", "base", "unit"),
        must=pl.col("sold").is_not_null() | (pl.col("unit").n_unique().over("item") > 1),
    )
    found = {(a, b): factor_of(a, b, sizes) for a, b in rows["unit", "base"].unique().rows()}
    for (name, base), factor in sorted(found.items()):
        marked = ((rows["unit"] == name) & (rows["base"] == base)).to_numpy() & screening.good()
        remedy = f"--units {f'{name}=12'!r} says how many it holds"
        if factor is None and PACK.search(name):
            screening.reject(marked & rows["must"].to_numpy(), unit, f"has no size ({remedy})")
        is_notable = factor != 1 and (factor or base or PACK.search(name))
        if is_notable and (marked & screening.good()).any():
            doubt = f" {remedy}." * (factor is None)
            note(f"{unit.quote_first(marked)} counts as {factor or 1:g} of what is sold.{doubt}")
    return pl.Series([found[pair] or 1.0 for pair in rows["unit", "base"].rows()], dtype=pl.Float64)


def store_of(table: Table, stores: pl.Series, known: list[str]) -> pl.Expr:
    """Each row's store. If only the sales or only this file name one, the two are the same."""
    named = stores.cast(pl.String).unique().sort().to_list()
    if named == [""] and known and "" not in known:
        if len(known) > 1:
            raise InputError(
                f"{table.name} names no store, and the sales have {listing(known, 3)}. "
                "Add a column named store"
            )
        note(f"{table.name} names no store, so it is taken to be about {known[0]!r}.")
        return pl.lit(known[0])
    if known == [""] and "" not in named:
        if len(named) > 1:
            raise InputError(
                f"{table.name} has the stores {listing(named, 3)}, and the sales name none. Pool "
                f"them with {read_as(table, 'store', 'none')}, or keep the rows of one with --where"
            )
        note(f"The sales name no store, so they are taken to be those of {named[0]!r}.")
        return pl.lit("")
    return pl.col("store")
