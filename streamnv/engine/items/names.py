"""What a fleet knows of names: those that were changed or retired, and the items' codes."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from streamnv.domain import variants
from streamnv.domain.settings import STOCK_DETAILS, STOCK_FIGURES
from streamnv.engine.items.catalogue import KEYS, Catalogue
from streamnv.engine.rows.cells import names
from streamnv.kernels.types import Flags
from streamnv.messages import listing, note

OTHER_NAMES = {"item": pl.String, "name": pl.String}
NO_OTHER_NAMES = pl.DataFrame(schema=OTHER_NAMES)
_GIVEN = "\0item as given"  # no feature has this name


class Renaming(NamedTuple):
    store: str | None  # None stands for all
    new_names: dict[str, str]


class Retirement(NamedTuple):
    store: str | None  # None stands for all, here too
    item: str | None


@dataclass(frozen=True, eq=False)
class NameHistory:
    renamings: tuple[Renaming, ...] = ()  # from the earliest on
    retirements: tuple[Retirement, ...] = ()
    # Each `item` with a code or another `name` that the till's exports have given it.
    from_exports: pl.DataFrame = field(default_factory=NO_OTHER_NAMES.clone)
    pools_variants: bool = False  # the state began before the reader told variants apart

    @classmethod
    def from_json(
        cls, stored: dict[str, Any] | None, from_exports: pl.DataFrame | None
    ) -> "NameHistory":
        if stored is None:
            return cls(pools_variants=True)
        return cls(
            tuple(Renaming(*step) for step in stored["renamings"]),
            tuple(Retirement(*pair) for pair in stored["retirements"]),
            NO_OTHER_NAMES if from_exports is None else from_exports,
            stored["pools_variants"],
        )

    def to_json(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("renamings", "retirements", "pools_variants")
        }

    def current(self, keys: pl.DataFrame, catalogue: Catalogue) -> pl.Series:
        """The item that each pair of store and item now counts for."""
        item = pl.col("item")
        if self.pools_variants and keys["item"].str.contains(variants.MARK, literal=True).any():
            renamed = [old for step in self.renamings for old in step.new_names]
            known = pl.concat([catalogue.keys["item"], pl.Series(renamed, dtype=pl.String)])
            product, is_known = variants.product_of(item), known.unique().implode()
            pooled = product.is_in(is_known) & ~item.is_in(is_known)
            keys = keys.with_columns(item=pl.when(pooled).then(product).otherwise(item))
        for store, new_names in self.renamings:
            here = pl.lit(True) if store is None else pl.col("store").eq_missing(store)
            keys = keys.with_columns(pl.when(here).then(item.replace(new_names)).otherwise(item))
        return keys["item"]

    def are_retired(self, keys: pl.DataFrame) -> Flags:
        return covered(keys, self.retirements)

    def other_names(self) -> pl.DataFrame:
        """Each `item` with a `name` under which a table of prices may list it."""
        if not self.renamings:
            return self.from_exports
        pairs = self.from_exports
        for _, new_names in self.renamings:
            former = pl.DataFrame(
                {"item": [*new_names.values()], "name": [*new_names]}, OTHER_NAMES
            )
            inherited = pairs.filter(pl.col("item").is_in(list(new_names)))
            pairs = pl.concat(
                [pairs, former, inherited.with_columns(pl.col("item").replace(new_names))]
            )
        return pairs

    def affect(self, keys: pl.DataFrame, catalogue: Catalogue) -> bool:
        if not (self.renamings or self.retirements or self.pools_variants):
            return False
        return not self.current(keys, catalogue).equals(keys["item"]) or bool(
            self.retirements and self.are_retired(keys).any()
        )

    def applied(self, frame: pl.DataFrame, catalogue: Catalogue) -> pl.DataFrame:
        """Checked sales under the current names, and without retired items."""
        frame = frame.with_columns(names(frame["store"]).fill_null(""), names(frame["item"]))
        frame = frame.with_columns(self.current(frame.select(KEYS), catalogue), **{_GIVEN: "item"})
        retired = self.are_retired(frame)
        if (sold := frame.filter(retired).filter(pl.col("sales") > 0)).height:
            whole = [store for store, item in self.retirements if item is None]
            shown = pl.when(pl.col("store").is_in(whole)).then("store").otherwise("item")
            note(
                f"Left out the sales of {listing(sold.select(shown).to_series().unique().sort())}, "
                "as retired. retire --undo takes them in again."
            )
        return _added_up(frame.filter(~retired))


def covered(keys: pl.DataFrame, scopes: tuple[Retirement, ...]) -> Flags:
    """Which pairs of store and item lie in any of the scopes."""
    found = np.zeros(keys.height, bool)
    for store in {scope.store for scope in scopes}:
        items = [scope.item for scope in scopes if scope.store == store]
        here = True if store is None else (keys["store"] == store).to_numpy()
        found |= here & (None in items or keys["item"].is_in(items).to_numpy())
    return found


def _added_up(frame: pl.DataFrame) -> pl.DataFrame:
    """One row for the items that have become one. A row that was given twice stays an error."""
    key = ["period", *KEYS]
    if frame["sales"].has_nulls():  # such details tell the rows of stock facts apart
        key += [name for name in STOCK_DETAILS[:3] if name in frame.columns]
    if not frame.select(key).is_duplicated().any():
        return frame.drop(_GIVEN)

    def merged(column: pl.Series) -> pl.Expr:
        values = pl.col(column.name)
        if column.name in ("sales", *STOCK_FIGURES) and column.dtype != pl.Null:
            return pl.when(values.count() > 0).then(values.sum())
        if column.name == "sold_out" and column.dtype != pl.Null:
            return values.max()
        return values.drop_nulls().first()

    repeat = pl.int_range(pl.len()).over(*key, _GIVEN).alias(_GIVEN)
    figures = (merged(column) for column in frame.drop(*key, _GIVEN))
    return (
        frame.with_columns(repeat)
        .group_by(*key, _GIVEN, maintain_order=True)
        .agg(figures)
        .drop(_GIVEN)
    )
