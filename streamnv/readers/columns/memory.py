"""What is known when a file is opened: the sales so far, and how earlier files were read."""

import io
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from streamnv.domain.periods import Period

# One row for each way in which a store's exports have written a product, with the first and last
# day of that. `alias` is another of its names or codes, `item` is the series that it counts for,
# and `base` is that series' unit.
SIGHTINGS = pl.Schema(
    dict.fromkeys(("store", "name", "code", "alias", "unit"), pl.String)
    | dict.fromkeys(("first", "last"), pl.Int32)
    | dict.fromkeys(("item", "base"), pl.String)
)
NO_SERIES = pl.DataFrame(schema={"store": pl.String, "item": pl.String})
_MOST_FILES = 100


@dataclass(eq=False)
class Memory:
    """Each reading adds to it. A state file keeps `options`, `habits` and `sightings`."""

    options: dict[str, dict[str, Any]] = field(default_factory=dict)  # those given, by file
    habits: dict[str, dict[str, Any]] = field(default_factory=dict)  # `Table.habits`, by file
    sightings: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=SIGHTINGS))
    series: pl.DataFrame = field(default_factory=NO_SERIES.clone)
    former_names: list[str] = field(default_factory=list)  # from before `streamnv rename`
    latest: dict[str, int] = field(default_factory=dict)  # each store's last base period of sales
    period: Period | None = None  # of the fleet that is read for, if any
    # The state began when the reader knew only a line's date, store, item and quantity.
    is_older: bool = False
    # Gives each row's item under its current name, after `streamnv rename`.
    current: Callable[[pl.DataFrame], pl.Series] | None = None

    @classmethod
    def from_parts(cls, parts: Mapping[str, bytes], **known: Any) -> "Memory":
        if "reading" in parts:
            memory = cls(**json.loads(parts["reading"]), **known)
        else:  # as release 1.1.0 kept them
            order = {"date_order": parts["date_order"].decode()} if "date_order" in parts else {}
            options = json.loads(parts.get("options", b"{}"))
            memory = cls({"sales": options}, {"sales": order}, **known)
        if "products" in parts:
            memory.sightings = pl.read_parquet(parts["products"])
        return memory

    def to_parts(self) -> dict[str, bytes]:
        self.sightings.write_parquet(buffer := io.BytesIO())
        kept = {
            name: {key: said for key, said in [*files.items()][-_MOST_FILES:] if key and said}
            for name, files in (("options", self.options), ("habits", self.habits))
        }
        return {"reading": json.dumps(kept).encode(), "products": buffer.getvalue()}

    def stores(self) -> list[str]:
        return self.series["store"].unique().sort().to_list()

    def spellings(self) -> pl.DataFrame:
        """Each `name` or code that the sales know, with its `item`. Items' own names come first."""
        former = pl.Series(self.former_names, dtype=pl.String)
        items = pl.concat([self.series["item"].unique(), former])
        seen = (self.sightings.select(name=each, item="item") for each in ("name", "alias"))
        names = pl.concat([pl.DataFrame({"name": items, "item": items}), *seen])
        return names.filter(pl.col("name") != "").unique(maintain_order=True)
