"""Units of goods, such as a box of 12, and units of time."""

import re
from collections.abc import Mapping

from streamnv.domain.supply import WORKING_DAY
from streamnv.readers.tables.table import fold, fold_whole

# What each measures, and how many of that measure's plain unit it is.
_UNITS = (
    ("count", 1, "ea each unit units pc pcs piece pieces no nos item items single st stk stück"),
    ("count", 1, "pièce unité unités unidad unidades un und ud uds pz szt buah cái ชิ้น 個 个 件 개"),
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
_SIZES = {
    word: (measure, size) for measure, size, names in _UNITS for word in map(fold, names.split())
}
PACK = re.compile(r"(?i)box|case|pack|carton|crate|tray|bundle|pallet|karton|kiste|caja|caixa|ctn")
_DAYS = r"(?:days?|tagen?|tage?|jours?|d[ií]as?|giorni|dagen|d)"
_TIME_UNITS = {
    WORKING_DAY: rf"(?:business|working|work|week|werk|arbeits)[ _-]?{_DAYS}|[wb]d|"
    rf"{_DAYS} (?:ouvr\w+|h[aá]biles|laborables|[uú]teis|lavorativi)",
    "day": rf"(?:calendar |kalender)?{_DAYS}",
    "hour": "hours?|hrs?|stunden?|heures?|horas?|h",
    "week": "weeks?|wks?|wochen?|semaines?|semanas?|settimane|weken|w",
    "month": "months?|mths?|mos?|monat(?:en?)?|mois|mes(?:es|i)?|maanden",
    "year": "years?|yrs?|jahren?|jahr|ans?|años?|anos?|y",
}


def size_of(unit: str, given: Mapping[str, float]) -> tuple[str, float] | None:
    """What a unit measures, and how many of that measure's plain unit it is.

    >>> [size_of(unit, {"Tray": 30}) for unit in ("Cartons-24", "500 g", "tray", "Box")]
    [('count', 24.0), ('mass', 0.5), ('any', 30), None]
    """
    for name, size in given.items():
        if fold_whole(name) == fold_whole(unit):
            return "any", size
    numbers = re.findall(r"\d+(?:[.,]\d+)?", unit)
    parts = [fold(part) for part in re.findall(r"[^\W\d_]+", unit.replace("(s)", ""))]
    if len(numbers) != 1:
        return None if numbers else _SIZES.get("".join(parts))
    # Any other word, such as Sleeve, names what holds them.
    named = {_SIZES[part] for part in parts if part in _SIZES and part != "no"} or {("count", 1)}
    (measure, size), number = max(named), float(numbers[0].replace(",", "."))
    return (measure, size * number) if len(named) == 1 and number else None


def factor_of(unit: str, base: str, given: Mapping[str, float]) -> float | None:
    """How many of the `base` unit a unit is, if that is known. Without one, goods are counted."""
    if not unit or fold_whole(unit) == fold_whole(base):
        return 1.0
    size, plain = size_of(unit, given), size_of(base or "each", given)
    if size and size[0] == "any":
        return size[1] / plain[1] if plain else size[1]
    return size[1] / plain[1] if size and plain and plain[0] in (size[0], "any") else None


def time_unit(text: str) -> tuple[str, str | None]:
    """A header or a cell without the unit of time that ends it, and that unit.

    >>> time_unit("Lead time (business days)"), time_unit("2w"), time_unit("ShelfLifeInDays")
    (('Lead time', 'working day'), ('2', 'week'), ('Shelf Life', 'day'))
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=time)(?=[dw])|(?<=life)(?=[dwm])", " ", text)
    for unit, words in _TIME_UNITS.items():
        ending = rf"(?i)(?:[\W_]+(?:[ie]n[ _])?|(?<=\d))(?:{words})\W*$"
        if match := re.search(ending, spaced[:200]):
            return spaced[: match.start()], unit
    return text, None
