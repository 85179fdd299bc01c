"""Stock facts as records, and their place in a journal."""

from hashlib import blake2b

import numpy as np
import polars as pl

from streamnv.domain.arrays import copied
from streamnv.engine.items.catalogue import Catalogue
from streamnv.engine.rows.journal import Journal, sorted_by
from streamnv.engine.rows.records import FACT, Rows
from streamnv.kernels.rows.journal import RUNS, NewRows
from streamnv.kernels.stock.facts import (
    ADVISED,
    COUNT,
    MISHAP,
    ORDER,
    RECEIPT,
    RECEIVED,
    STOCK_ENTRY,
)
from streamnv.kernels.types import Flags, Floats, Integers, Records

NO_FACTS = np.zeros(0, FACT)
ENTRY_WORDS = STOCK_ENTRY.itemsize // 8
# The bits of a run's `links`. It has orders, receipts, a count of 0, or a fact that bears on other
# periods whatever the goods are.
LINKS = 1, 2, 4, 8
REACHES_OUT = LINKS[-1]
_AS_BYTES = np.dtype((np.void, FACT.itemsize))


def new_facts(rows: Rows, kind: int, quantities: Floats) -> Records:
    """A fact of this kind for each row whose quantity is known."""
    known = ~np.isnan(quantities)
    kept = slice(None) if known.all() else known
    facts = np.zeros(known.sum(), FACT)
    facts["series"], facts["base_period"] = rows.series[kept], rows.base_periods[kept]
    facts["period"], facts["kind"] = rows.periods[kept], kind
    facts["quantity"] = quantities[kept]
    if kind == ORDER:
        facts["presumed"], facts["earlier"] = facts["quantity"], np.nan
    return facts


def hashed(texts: pl.Series) -> tuple[Integers, dict[int, str]]:
    """Each text as a number, which is 0 for a blank alone, and the text of each number."""
    numbers = {text: hash_of(text) for text in texts.drop_nulls().unique() if text}
    hashes = texts.replace_strict(numbers, default=0, return_dtype=pl.Int64) if numbers else None
    found = np.zeros(len(texts), np.int64) if hashes is None else hashes.fill_null(0).to_numpy()
    return found, {number: text for text, number in numbers.items()}


def hash_of(text: str) -> int:
    """States hold these, so they must never change. Their low half is not 0 either."""
    digest = blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True) | 1


def picked(facts: Records, rows: np.ndarray) -> Records:
    """Some of the facts, by flags or places. numpy would copy them a field at a time."""
    as_bytes = facts.view(_AS_BYTES)
    return (as_bytes.compress(rows) if rows.dtype == bool else as_bytes.take(rows)).view(FACT)


def differing(facts: Records, others: Records) -> Flags:
    """Which facts are not among the others."""
    return ~np.isin(facts.view(_AS_BYTES), others.view(_AS_BYTES))


def moved(facts: Records, places: Integers) -> Records:
    """The facts with each series renumbered."""
    facts = copied(facts)
    facts["series"] = places[facts["series"]]
    return facts


def places_of(facts: Records) -> Integers:
    """One number for each series and period."""
    return (facts["series"].astype(np.int64) << 32) + facts["period"]


def by_series(facts: Records, series: int) -> Integers:
    """The facts' places by series and time. Those of one base period keep their order."""
    rows = _as_rows(facts, with_values=False)
    return sorted_by(rows, np.arange(series, dtype=np.int32), series)[0]


def links_of(facts: Records) -> Integers:
    kind = facts["kind"].copy()
    is_draft = (facts["origin"] == ADVISED) & (facts["span"] > 0)
    is_on_the_day = (kind == MISHAP) & (facts["span"] == 0)
    has = (
        kind == ORDER,
        kind == RECEIPT,
        (kind == COUNT) & (facts["quantity"] == 0),
        (facts["reference"] != 0) | (kind >= RECEIVED) & ~is_on_the_day | is_draft,
    )
    return np.bitwise_or.reduce([has[at] * np.uint8(bit) for at, bit in enumerate(LINKS)])


def entries_of(journal: Journal) -> Records:
    return journal.table.values.reshape(-1).view(STOCK_ENTRY)


def facts_in(journal: Journal, runs: Records, catalogue: Catalogue) -> Records:
    """The facts of these runs, by store and time, with those that were deleted."""
    found = journal.rows(runs, catalogue)
    facts = np.zeros(len(found.series), FACT)
    facts["series"], facts["base_period"], facts["period"] = found[:3]
    _words(facts)[:] = found.values
    return facts


def standing(facts: Records) -> Records:
    deleted = np.isnan(facts["quantity"])
    return picked(facts, ~deleted) if deleted.any() else facts


def with_runs_of(journal: Journal, facts: Records, catalogue: Catalogue) -> Journal:
    """The journal in which these facts are all that their stores have in their base periods."""
    if not len(facts):
        return journal
    never = np.full(catalogue.stores, np.iinfo(np.int32).min, np.int64)
    appended = journal.with_rows(_as_rows(facts), catalogue, never, RUNS)
    runs, links = appended.journal.runs, links_of(facts)
    is_new = runs["serial"] == appended.serial
    by_row = links[appended.sources[: len(facts)]]
    runs["links"][is_new] = np.bitwise_or.reduceat(
        by_row, runs["begin"][is_new] - appended.first_row
    )
    return appended.journal


def _words(facts: Records) -> Floats:
    return facts.view(np.float64).reshape(-1, FACT.itemsize // 8)[:, -ENTRY_WORDS:]


def _as_rows(facts: Records, with_values: bool = True) -> NewRows:
    values = _words(facts) if with_values else np.zeros((0, ENTRY_WORDS))
    unused = np.zeros(len(values), bool)
    rows = NewRows(facts["series"], facts["base_period"], facts["period"], values, unused)
    return NewRows._make(map(np.ascontiguousarray, rows))
