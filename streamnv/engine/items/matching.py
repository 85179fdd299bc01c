"""Which rows of an item table hold for which items of the sales."""

from difflib import get_close_matches

import polars as pl

from streamnv.domain import variants
from streamnv.messages import listing, note

_MOST_NAMED, _MOST_COMPARED = 10, 20_000


def listed_as(table: pl.DataFrame, items: pl.Series, other_names: pl.DataFrame) -> pl.DataFrame:
    """For each distinct `item`, the table's names of its `by_name` row and of its `product`'s.

    An item is looked up by its name, then by its code or a former name. The table lists it under
    its `item` or one of its `aliases`. An alias of several items says nothing.
    """
    listed = table.select(name="item", row="item").unique()
    spellings = [listed]
    if "aliases" in table.columns:
        aliases = table.select(name="aliases", row="item").explode("name").drop_nulls().unique()
        spellings.append(aliases.filter(pl.col("name").is_unique()))
    lookup = pl.concat(spellings)
    lookup = pl.concat([lookup, lookup.with_columns(variants.plain_code(pl.col("name")))])
    lookup = lookup.unique("name", keep="first")
    names = items.unique().to_frame("item").with_columns(name="item")

    def found(sought: pl.DataFrame, column: str) -> pl.DataFrame:
        both = pl.concat([sought, sought.with_columns(variants.plain_code(pl.col("name")))])
        rows = both.join(lookup, on="name", maintain_order="left").unique("item", keep="first")
        return rows.select("item", pl.col("row").alias(column))

    products = names.with_columns(name=variants.product_of(pl.col("item")))
    products = products.filter(pl.col("name") != pl.col("item"))
    by_name = found(pl.concat([names, other_names]), "exact")
    return (
        names.select("item")
        .join(by_name, on="item", how="left")
        .join(found(products, "product"), on="item", how="left")
    )


def mention_unmatched(table: pl.DataFrame, keys: pl.DataFrame, other_names: pl.DataFrame) -> None:
    found = listed_as(table, keys["item"], other_names)
    used = pl.concat([found["exact"], found["product"]]).drop_nulls().implode()
    unmatched = table.filter(~pl.col("item").is_in(used)).unique("item", maintain_order=True)
    if unmatched.height:
        # An item that has a row already is less likely the one that was meant.
        rest = found.filter(pl.col("exact").is_null())["item"].sort().head(_MOST_COMPARED)
        folded = {name.casefold(): name for name in rest}
        shown = [
            _with_nearest(row, folded) for row in unmatched.head(_MOST_NAMED).iter_rows(named=True)
        ]
        more = f" and {unmatched.height - len(shown):,} more" * (unmatched.height > len(shown))
        note(f"No sales match these rows of the items: {', '.join(shown)}{more}.")
    stores = table["store"].drop_nulls().unique(maintain_order=True)
    if len(unknown := stores.filter(~stores.is_in(keys["store"].implode()))):
        note(f"The items name the stores {listing(unknown)}, which the sales do not have.")


def _with_nearest(row: dict, folded: dict[str, str]) -> str:
    names = [row["item"], *(row.get("aliases") or ())]
    near = (match for name in names for match in get_close_matches(name.casefold(), folded, 1))
    nearest = next(near, None)
    return " or ".join(map(repr, names[:2])) + (
        f" (nearest: {folded[nearest]!r})" if nearest else ""
    )
