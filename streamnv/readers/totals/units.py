"""Items that are sold in several units, such as singly and by the box."""

import re

import polars as pl

from streamnv.messages import InputError, listing, note
from streamnv.readers.columns.headers import words
from streamnv.readers.tables.table import fold

# What each measures, and how many of that measure's plain unit it is.
_UNITS = (
    (
        "count",
        1,
        "ea each unit units pc pcs piece pieces no nos item items single st stk stück "
        "pièce un und ud uds pz szt buah cái ชิ้น 個 个 件 개",
    ),
    ("count", 2, "pair pairs paar"),
    ("count", 6, "halfdozen"),
    ("count", 12, "dozen doz dz dutzend douzaine docena dúzia"),
    ("mass", 1, "kg kgs kilo kilos kilogram kilograms kilogramm 千克 公斤"),
    ("mass", 0.001, "g gr gram grams gramm 克"),
    ("mass", 0.45359237, "lb lbs pound pounds"),
    ("mass", 0.45359237 / 16, "oz ounce ounces"),
    ("volume", 1, "l lt ltr litre litres liter liters"),
    ("volume", 0.01, "cl"),
    ("volume", 0.001, "ml"),
)
_SIZES = {word: (measure, size) for measure, size, names in _UNITS for word in words(names)}
_PACKS = "x of box case pack packs pk ct count carton crate tray bag bundle er karton kiste de caja"
_KEY = ["store", "item"]


def size_of(unit: str) -> tuple[str, float] | None:
    """What a unit measures, and how many of that measure's plain unit it is.

    >>> size_of("Box of 12"), size_of("500 g"), size_of("Box")
    (('count', 12.0), ('mass', 0.5), None)
    """
    numbers = re.findall(r"\d+(?:[.,]\d+)?", unit)
    parts = [fold(part) for part in re.findall(r"[^\W\d_]+", unit)]
    if not numbers:
        return _SIZES.get("".join(parts))
    named = [_SIZES.get(part) for part in parts if part not in words(_PACKS)] or [("count", 1)]
    if len(numbers) > 1 or len(named) > 1 or named[0] is None:
        return None
    return named[0][0], named[0][1] * float(numbers[0].replace(",", "."))


def with_bases(sightings: pl.DataFrame) -> pl.DataFrame:
    """Add each item's `base` unit: the stored one, or that of its units nearest a plain one."""
    sizes = {unit: size_of(unit) for unit in sightings["unit"].unique() if unit}
    oddness = {
        unit: max(float(size[1]), 1 / size[1]) if size and size[1] else 1e9
        for unit, size in sizes.items()
    }
    unit = pl.col("unit")
    best = unit.sort_by(
        unit.replace_strict(oddness, default=2e9, return_dtype=pl.Float64), unit
    ).first()
    kept = pl.col("base").replace("", None).drop_nulls().first()
    return sightings.with_columns(base=pl.coalesce(kept, best).over(_KEY))


def factors(used: pl.DataFrame, must: bool = True) -> pl.Series:
    """For each row, how many of the `base` unit its `unit` is. Unless it `must` tell, maybe NaN."""
    found = {}
    pairs = used.unique(["unit", "base"], maintain_order=True)
    for unit, base, item in pairs["unit", "base", "item"].rows():
        if not unit or fold(unit) == fold(base):
            continue
        size, plain = size_of(unit), size_of(base)
        if not (size and plain and plain[1]) or size[0] != plain[0]:
            found[unit, base] = float("nan")
            if not must:
                continue
            raise InputError(
                f"{item!r} is sold in the units {listing([base, unit])}, and the file does not say "
                "how they compare. Add the column of the unit to --item, as in --item Item,Unit, "
                "to order each apart. Or name a --quantity, which is then taken as it is"
            )
        found[unit, base] = size[1] / plain[1]
        if size[1] != plain[1]:
            note(f"Counted a {unit!r} as {found[unit, base]:g} of {base!r}, as for {item!r}.")
    return pl.Series(
        "factor", [found.get(pair, 1.0) for pair in used["unit", "base"].rows()], pl.Float64
    )
