"""One item for each product, where names and codes disagree.

The code tells what a product is, unless the dates show that it cannot. The items follow from all
sightings so far, so nightly files come to the same ones as a single file.
"""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from streamnv.domain import variants
from streamnv.domain.periods import Period
from streamnv.messages import InputError, listing, note
from streamnv.readers.columns.memory import SIGHTINGS
from streamnv.readers.lines.facts import FIGURE, SERIES, UNITS, with_pools_added
from streamnv.readers.lines.files import Lines
from streamnv.readers.lines.movements import VOID
from streamnv.readers.totals.tidy import sorted_enum
from streamnv.readers.values.units import factor_of, size_of

_WRITTEN = ["store", "name", "code", "alias", "unit"]
_MOST_CODES = 5  # a name with more has one for each batch, weight or line
_LONGEST_PAUSE = 60  # days, after which a code may have been given to another product
_LEAST_RUN = 2  # days from a code's first sale to its last, for a later one to be its successor
_FIRST, _LAST = pl.col("first"), pl.col("last")


class Products:
    """The item that each written name, code and unit counts for."""

    def __init__(
        self, earlier: pl.DataFrame, files: list[Lines], period: Period, sizes: Mapping[str, float]
    ) -> None:
        """`earlier` has the SIGHTINGS of earlier runs, and those of the files are added."""
        self._labelled = [None if file.parts is None else _seen(file, period) for file in files]
        new = [seen.explode("alias").drop("label") for seen in self._labelled if seen is not None]
        self.sightings, self._period, self._sizes = earlier, period, sizes
        self.renames = pl.DataFrame(schema=dict.fromkeys((*SERIES, "new"), pl.String))
        if not new:
            return
        both = pl.concat([earlier, *new], how="diagonal").group_by(_WRITTEN)
        seen = both.agg(_FIRST.min(), _LAST.max(), pl.col("item", "base").drop_nulls().first())
        seen = _with_few_codes(seen.sort(_WRITTEN)).with_columns(before=pl.coalesce("item", "name"))
        seen = _with_bases(_with_items(seen), sizes)
        self.sightings, self.renames = seen.select(*SIGHTINGS), _renames(seen)
        _mention(seen.filter(pl.col("before") != pl.col("item")))

    def named(self, files: list[Lines]) -> list[Lines]:
        """The files that were given at the start, with items in place of their labels."""
        return [
            self.renamed_file(file) if seen is None else self._named(file, seen)
            for file, seen in zip(files, self._labelled, strict=True)
        ]

    def _named(self, file: Lines, seen: pl.DataFrame) -> Lines:
        named = _with_new_items(replace(file, moves=None), self._items_of(seen))
        if file.moves is None or file.moves.is_empty():
            return named
        # Waste and transfers have no say in what an item is, or in its unit.
        seen = _seen(replace(file, frame=file.moves, facts=None), self._period)
        moves = _relabelled(file.moves, self._items_of(seen, must_convert=False))
        unconverted = moves.filter(pl.col("sales").is_nan(), FIGURE != VOID)
        if len(odd := unconverted["item"].unique().sort()):
            note(f"Left out waste or transfers of {listing(odd, 3)} in a unit of unknown size.")
        return replace(named, moves=moves.filter(pl.col("sales").is_not_nan()))

    def renamed_file(self, file: Lines) -> Lines:
        """A file that has only names or codes, with former and other names replaced by items."""
        if self.sightings.is_empty():
            return file
        known = self.sightings.select(*SERIES, label=pl.concat_list("name", "alias")).explode(
            "label"
        )
        known = known.unique().filter(pl.struct("store", "label").is_unique())
        others = known.join(self.sightings, left_on=["store", "label"], right_on=SERIES, how="anti")
        return _with_new_items(file, others.with_columns(factor=1.0))

    def renamed(self, lines: pl.DataFrame) -> pl.DataFrame:
        """The lines of earlier runs, with their items' new names."""
        items = self.renames.select("store", label="item", item="new", factor=1.0)
        return _relabelled(lines, items) if lines.height else lines

    def other_names(self) -> pl.DataFrame:
        """Each `item` with another `name` of it, the latest first."""
        latest = self.sightings.sort("last", descending=True, maintain_order=True)
        pairs = pl.concat([latest.select("item", name=column) for column in ("alias", "name")])
        pairs = pairs.filter(pl.col("name") != "", pl.col("name") != pl.col("item"))
        return pairs.unique(maintain_order=True)

    def _items_of(self, seen: pl.DataFrame, must_convert: bool = True) -> pl.DataFrame:
        by_code = self.sightings.select("store", "name", "code", "item", "base").unique(
            ["store", "name", "code"]
        )
        bases = by_code.select(*SERIES, "base").unique(SERIES)
        found = seen.join(
            by_code.drop("base"), on=["store", "name", "code"], how="left", maintain_order="left"
        )
        found = found.with_columns(pl.col("item").fill_null(pl.col("name")))
        found = found.join(bases, on=SERIES, how="left", maintain_order="left")
        found = found.with_columns(pl.col("base").fill_null(pl.col("unit")))
        return found.select("store", "label", "item", _factors(found, self._sizes, must_convert))


def _seen(file: Lines, period: Period) -> pl.DataFrame:
    """Each store's labels, with what they stand for and their first and last day."""
    assert file.parts is not None
    day = pl.col("period") // period.per_day
    spans = (
        rows.group_by(SERIES)
        .agg(first=day.min(), last=day.max())
        .cast(dict.fromkeys(SERIES, pl.String))
        for rows in (file.frame, file.facts)
        if rows is not None
    )
    seen = pl.concat(spans).group_by("store", label="item").agg(_FIRST.min(), _LAST.max())
    seen = seen.join(file.parts.rename({"aliases": "alias"}), on="label").sort(
        "store", "name", "label"
    )
    return seen.cast({"first": pl.Int32, "last": pl.Int32})


def _with_few_codes(seen: pl.DataFrame) -> pl.DataFrame:
    """Keep a few of a name's many codes. They show that it has many, and keep the state small."""
    ranks = (pl.col(part).rank("dense").over("store", "name") for part in ("code", "alias"))
    return seen.filter(pl.all_horizontal(rank <= 4 * _MOST_CODES for rank in ranks))


def _with_items(seen: pl.DataFrame) -> pl.DataFrame:
    """Add the `item` that each sighting counts for."""
    # A spreadsheet drops the zeros that a code begins with, and pandas may add a point.
    seen = seen.with_columns(key=pl.col("code").str.replace(r"^0*(\d+)(?:\.0)?$", "$1"))
    coded = seen.filter(pl.col("key") != "").group_by("store", "key", "name")
    spans = coded.agg(_FIRST.min(), _LAST.max(), pl.col("code").min()).sort(
        "first", "last", "key", "name"
    )
    spans = _with_shared_names_apart(_with_latest_names(spans))
    seen = seen.drop("item").join(
        spans["store", "key", "name", "item"], on=["store", "key", "name"], how="left"
    )
    # A line without a code follows the other lines of its name, if those agree.
    others = pl.col("item").drop_nulls()
    agreed = pl.when(others.n_unique() == 1).then(others.first()).over("store", "name")
    return seen.with_columns(item=pl.coalesce("item", agreed, "name")).sort(_WRITTEN)


def _with_latest_names(spans: pl.DataFrame) -> pl.DataFrame:
    """Add each code's `latest` name, if each of its names was new and followed the one before."""
    name, product = pl.col("name"), variants.product_of(pl.col("name"))
    spans = spans.with_columns(is_new=_FIRST.min().over("store", "name") == _FIRST, product=product)
    is_variant = name != pl.col("product")
    siblings = (pl.col("product") == pl.col("product").shift()) & is_variant & is_variant.shift()
    pause = _FIRST - _LAST.shift()
    takes_over = (
        pause.is_between(0, _LONGEST_PAUSE) & (_FIRST.shift() < _FIRST) & (_LAST.shift() < _LAST)
    )
    is_next = (takes_over & pl.col("is_new") & ~siblings) | pause.is_null()
    return spans.with_columns(
        latest=pl.when(is_next.all()).then(name.last()).otherwise(name).over("store", "key")
    )


def _with_shared_names_apart(spans: pl.DataFrame) -> pl.DataFrame:
    """Add the `item`. Codes of one name are separate items, unless each followed the last."""
    codes = spans.group_by("store", "latest", "key").agg(
        _FIRST.min(), _LAST.max(), pl.col("code").min()
    )
    takes_over = (_LAST.shift() < _FIRST) & ((_LAST - _FIRST).shift() >= _LEAST_RUN)
    differ = ~takes_over.fill_null(True).all() & (pl.len() <= _MOST_CODES)
    codes = codes.sort("first", "last", "key").with_columns(differ=differ.over("store", "latest"))
    apart = variants.joined([pl.col("latest"), pl.col("code")])
    codes = codes.select(
        "store", "latest", "key", item=pl.when("differ").then(apart).otherwise("latest")
    )
    return spans.join(codes, on=["store", "latest", "key"])


def _with_bases(seen: pl.DataFrame, given: Mapping[str, float]) -> pl.DataFrame:
    """Add each item's `base` unit: the stored one, or that of its units nearest a plain one."""
    sizes = {unit: size_of(unit, given) for unit in seen["unit"].unique() if unit}
    oddness = {
        unit: float(max(size[1], 1 / size[1])) if size else 1.5 for unit, size in sizes.items()
    }
    unit = pl.col("unit")
    best = unit.sort_by(unit.replace_strict(oddness, default=2e9, return_dtype=pl.Float64), unit)
    kept = pl.col("base").replace("", None).drop_nulls().first()
    return seen.with_columns(base=pl.coalesce(kept, best.first()).over(SERIES))


def _factors(used: pl.DataFrame, given: Mapping[str, float], must: bool) -> pl.Series:
    """For each row, how many of the `base` unit its `unit` is. Unless it `must` tell, maybe NaN."""
    found, pairs = {}, used.unique(["unit", "base"], maintain_order=True)
    for unit, base, item in pairs["unit", "base", "item"].rows():
        found[unit, base] = factor = factor_of(unit, base, given)
        if factor is None and must:
            larger = base if size_of(unit, given) and not size_of(base, given) else unit
            raise InputError(
                f"{item!r} is sold in the units {listing([base, unit])}, and the file does not say "
                f"how they compare. Give the size, as in --units {f'{larger}=12'!r}. Or add the "
                "column of the unit to --item, as in --item Item,Unit, to order each apart. Or "
                "name a --quantity, which is then taken as it is"
            )
        if factor and factor != 1:
            note(f"Counted a {unit!r} as {factor:g} of {base!r}, as for {item!r}.")
    each = [found[pair] for pair in used["unit", "base"].rows()]
    return pl.Series("factor", each, pl.Float64).fill_null(float("nan"))


def _renames(seen: pl.DataFrame) -> pl.DataFrame:
    """The `new` name of each item that is gone: that of its longest-selling successor."""
    gone = seen.join(seen, left_on=["store", "before"], right_on=SERIES, how="anti")
    successors = gone.sort(_LAST - _FIRST, "item", descending=[True, False]).unique(
        ["store", "before"], keep="first"
    )
    return successors.select("store", item="before", new="item").sort(SERIES)


def _mention(changed: pl.DataFrame) -> None:
    is_split = pl.col("item") == variants.joined([pl.col("name"), pl.col("code")])
    if len(shared := changed.filter(is_split)["name"].unique().sort()):
        note(
            f"Several codes have the name {listing(shared, 3)}, so each is an item with its code "
            "after the name. With the names' column as --item, they count as one."
        )
    pairs = changed.filter(~is_split)["before", "item"].unique().sort("before", "item").rows()
    if pairs:
        shown = ", ".join(f"{old!r} is now {new!r}" for old, new in pairs[:3])
        more = f", and so on for {len(pairs) - 3:,} more" * (len(pairs) > 3)
        note(f"By the codes, {shown}{more}.")


def _with_new_items(file: Lines, items: pl.DataFrame) -> Lines:
    """The file with its labels replaced by the `item`, and its units scaled by the `factor`."""
    facts = None if file.facts is None else file.facts.with_columns(pool="item")
    frame, facts, prices, moves = (
        rows if rows is None or not rows.height else _relabelled(rows, items)
        for rows in (file.frame, facts, file.prices, file.moves)
    )
    assert frame is not None
    if facts is not None:  # the counts of several spellings add up
        facts = with_pools_added(facts).with_columns(pool=pl.lit(None, pl.String))
    return replace(file, frame=frame, facts=facts, prices=prices, moves=moves, parts=None)


def _relabelled(rows: pl.DataFrame, items: pl.DataFrame) -> pl.DataFrame:
    if items.is_empty():
        return rows
    keys = rows.select(pl.col("store").cast(pl.String), label=pl.col("item").cast(pl.String))
    found = keys.join(items, on=["store", "label"], how="left", maintain_order="left")
    item, factor = found["item"].fill_null(found["label"]), found["factor"].fill_null(1.0)
    if rows["item"].dtype == pl.Enum:
        item = sorted_enum(item)
    scaled = [pl.col("sales") * factor] if "sales" in rows.columns else []
    scaled += [pl.col(name) / factor for name in ("price", "cost") if name in rows.columns]
    if "units" in rows.columns:
        scaled.append(pl.when(FIGURE == "sold_out").then(UNITS).otherwise(UNITS * factor))
    return rows.with_columns(*scaled, item=item)
