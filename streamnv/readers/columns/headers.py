"""Finding columns by their headers, and naming them in messages."""

import functools
import re
from collections.abc import Sequence

from streamnv.messages import InputError, listing
from streamnv.readers.columns.vocabulary import TELLING, Vocabulary
from streamnv.readers.tables.table import Table, fold
from streamnv.readers.values.cells import as_text


@functools.cache
def words(*ranks: str) -> frozenset[str]:
    """The headers in these ranks of a vocabulary, folded."""
    return frozenset(map(fold, " ".join(ranks).split()))


def recognise(vocabulary: Vocabulary, given: Sequence[str], headers: Sequence[str]) -> int:
    """How many roles and user-given names the headers hold."""
    folded = set(map(fold, headers))
    roles = sum(not folded.isdisjoint(words(*ranks)) for ranks in vocabulary.values())
    return roles + len(folded.intersection(map(fold, given)))


def matching(table: Table, ranks: Sequence[str], taken: Sequence[int | None] = ()) -> list[int]:
    """The columns of all these ranks that are not empty, from the surest down."""
    found = dict.fromkeys(i for rank in _by_rank(table, ranks, taken) for i in rank)
    return [i for i in found if not is_empty(table, i)]


def candidates(table: Table, ranks: Sequence[str], taken: Sequence[int | None] = ()) -> list[int]:
    """The columns of the surest rank that the table has. An empty column gives way to others."""
    found = _by_rank(table, ranks, taken)
    filled = [[i for i in rank if not is_empty(table, i)] for rank in found]
    return next(filter(None, filled), None) or next(filter(None, found), [])[:1]


def _by_rank(table: Table, ranks: Sequence[str], taken: Sequence[int | None]) -> list[list[int]]:
    return [
        [i for i, header in enumerate(table.folded) if header in names and i not in taken]
        for names in map(words, ranks)
    ]


def containing(table: Table, ranks: Sequence[str], unless: str, taken: Sequence[int]) -> list[int]:
    """The columns of numbers with such a name among the words of their header: Cost to make."""
    found = []
    for position, header in enumerate(table.headers):
        parts = map(fold, re.findall(r"[A-Z]{2,}(?![a-z])|[^\W_][^\W_A-Z]*", header))
        is_free = position not in taken and header not in table.treated_as
        if is_free and not words(*ranks).isdisjoint(parts) and not re.search(unless, header):
            found += [position] * as_text(table.column(position)).str.contains(r"^\D{0,4}\d").any()
    return found


def is_empty(table: Table, position: int) -> bool:
    cells = table.column(position)
    if cells.null_count() == len(cells):
        return True
    return cells[0] in (None, "") and bool((cells.cast(str).fill_null("") == "").all())


def has(table: Table, name: str) -> bool:
    """Whether the table has the column that a user named."""
    return bool(_positions_of(table, name))


def has_all(table: Table, given: str | Sequence[str]) -> bool:
    return all(has(table, name) for name in given_columns(table, given))


def _positions_of(table: Table, name: str) -> list[int]:
    """The columns with exactly this header, or else with it in any case and spacing."""
    exact = [i for i, header in enumerate(table.headers) if header == name]
    return exact or [i for i, header in enumerate(table.folded) if header == fold(name) != ""]


def named(table: Table, name: str, option: str) -> int:
    """The position of the column that a user named in this option."""
    if not (found := _positions_of(table, name)):
        raise no_such_column(table, name, option)
    if len(found) > 1:
        raise InputError(f"{table.name} has {len(found)} columns named {name!r}. Rename one")
    return found[0]


def no_such_column(table: Table, name: str, option: str) -> InputError:
    return InputError(f"{table.name} has no column {name!r} for {option}. {columns_of(table)}")


def described(table: Table, guesses: Sequence[str], unused: Sequence[int]) -> str:
    """The text of a note on how a file's columns were understood.

    A long list of unused columns is cut, but never by one whose name may change the meaning.
    """
    telling = [i for i in unused if TELLING.search(table.headers[i])]
    names = table.listed(dict.fromkeys([*telling, *unused]), max(len(telling), 10))
    return ", ".join(guesses) + (f"; not used: {names}" if unused else "")


def columns_of(table: Table) -> str:
    return f"Its columns are {listing(filter(None, table.headers), most=80)}"


def as_names(given: str | Sequence[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())


def given_columns(table: Table, given: str | Sequence[str]) -> list[str]:
    """The columns that an option names. A comma parts them, unless a header contains it."""
    return [
        part.strip()
        for name in as_names(given)
        for part in ([name] if name in table.headers or "," not in name else name.split(","))
    ]


def read_as(table: Table, role: str, value: str) -> str:
    """The option that settles a role for this file alone, as a message advises it."""
    return f"--read-as {f'{table.name}:{role}={value}'!r}"


def ambiguous(table: Table, role: str, found: Sequence[int], option: str | None) -> InputError:
    names = [table.headers[position] for position in found]
    remedy = f"Choose one with {option or read_as(table, role, names[0])}"
    return InputError(
        f"{table.name}: the {role.replace('_', '-')} column may be any of {listing(names)}. "
        f"{remedy if len(set(names)) > 1 else 'Rename one'}. {columns_of(table)}"
    )


def unsure(table: Table, what: str, remedy: str, among: Sequence[int] = ()) -> InputError:
    likely = f" It may be {table.listed(among)}." if among else ""
    return InputError(
        f"{table.name}: cannot tell which column holds {what}.{likely} Name it with {remedy}. "
        + columns_of(table)
    )
