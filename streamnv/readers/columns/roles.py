"""The roles that the columns of a file have been given."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from streamnv.messages import InputError
from streamnv.readers.columns import headers
from streamnv.readers.columns.facts import check_is_mark
from streamnv.readers.columns.headers import ambiguous
from streamnv.readers.columns.tills import Till
from streamnv.readers.columns.vocabulary import SALES
from streamnv.readers.options import ReadOptions, option_of
from streamnv.readers.tables.table import Table

NAMEABLE = ("date", "time", "store", "item", "quantity", "sold_out", "id")  # by an option


@dataclass
class Layout:
    """The positions of a file's columns, by what they hold."""

    roles: dict[str, int] = field(default_factory=dict)
    features: dict[str, int] = field(default_factory=dict)
    wide: list[int] = field(default_factory=list)  # each holds the sales of one item
    dated: list[int] = field(default_factory=list)  # each holds the sales of one date
    deductions: list[int] = field(default_factory=list)  # units of the quantity that are no sales
    stock: dict[str, int] = field(default_factory=dict)  # the figures, and units that change them
    details: dict[str, list[int]] = field(default_factory=dict)  # dates, numbers and parts
    is_sheet: bool = False  # an order sheet
    pooled: list[int] = field(default_factory=list)  # stores or items that are read as one
    variants: list[int] = field(default_factory=list)
    aliases: list[int] = field(default_factory=list)  # an item's other names and codes, best first
    by_code: bool = False  # the item column holds codes
    shares_codes: bool = False  # a product's variants have the same code
    checks_codes: bool = False  # the first alias is checked against the item: a code, or a name
    qualifiers: dict[int, str] = field(default_factory=dict)  # the key of QUALIFIERS for each
    baskets: bool = False
    till: Till = field(default_factory=Till)
    ignored: list[int] = field(default_factory=list)  # known not to matter, so no note lists them

    def taken(self) -> list[int]:
        mapped = (*self.roles.values(), *self.features.values(), *self.stock.values())
        details = [position for positions in self.details.values() for position in positions]
        further = (*self.deductions, *self.variants, *self.aliases, *self.qualifiers, *self.ignored)
        return [*mapped, *details, *further]

    def has_due_date(self) -> bool:
        return "due" in self.details or "delivery_date" in self.details

    def free(self, table: Table, also_used: Iterable[int] = ()) -> list[int]:
        """The columns that have a header and no role."""
        used = {*self.taken(), *also_used}
        return [i for i, header in enumerate(table.headers) if header and i not in used]

    def claim(self, table: Table, name: str, role: str) -> int:
        """The position of a column that the user named, if no other option has it."""
        position = headers.named(table, name, option_of(role))
        if position in self.taken():
            raise InputError(f"{option_of(role)} names the column {name!r}, as another option does")
        if role == "sold_out":
            check_is_mark(table, position)
        return position

    def guesses(self, table: Table) -> list[str]:
        shown = dict.fromkeys((*NAMEABLE, *self.roles))
        found = {role: [self.roles[role]] for role in shown if role in self.roles}
        found["less"] = self.deductions
        found |= {fact: [position] for fact, position in self.stock.items()}
        if any(found.get("date") == positions for positions in self.details.values()):
            del found["date"]
        found |= self.details
        found["variant"] = self.variants
        found["name" if self.by_code else "code"] = self.aliases[: self.checks_codes]
        for position, kind in self.qualifiers.items():
            found.setdefault(kind, []).append(position)
        return [
            f"{role.replace('_', ' ')} = {table.listed(positions)}"
            for role, positions in found.items()
            if positions
        ]

    def describe(self, table: Table) -> str:
        parts = self.guesses(table)
        if "store" not in self.roles:
            parts.append("no store column")
        if self.dated:
            first, last = (table.headers[self.dated[end]] for end in (0, -1))
            parts.append(f"one column a date, {first!r} to {last!r}")
        elif len(self.wide) == 1:
            parts.append(f"a single item: {table.headers[self.wide[0]]!r}")
        elif self.wide:
            parts.append(f"one column an item: {table.listed(self.wide, 5)}")
        elif self.baskets:
            parts.append("each row is a basket, which is split into its items")
        elif "quantity" not in self.roles:
            parts.append("no quantity column, so each row is one unit")
        return ", ".join(parts)


def take_named(table: Table, layout: Layout, options: ReadOptions) -> set[str]:
    """Give their roles to the columns that options name, and tell which roles are settled."""
    given = {role: name for role in NAMEABLE if (name := getattr(options, role)) is not None}
    for role, name in given.items():
        if role == "date" or name != "none" or name in table.headers:
            first, *more = headers.given_columns(table, name) if role == "item" else [name]
            layout.roles[role] = layout.claim(table, first, role)
            for variant in more:
                layout.variants.append(layout.claim(table, variant, role))
    for role in ("store", "item"):
        if given.get(role) == "none":
            layout.pooled += headers.candidates(table, SALES[role], layout.taken())[:1]
    return set(given)


def guess(table: Table, layout: Layout, role: str, is_sales: bool = True) -> None:
    """Give a role to the column whose header fits it best. A tie is refused."""
    found = headers.candidates(table, SALES[role], layout.taken())
    if len(found) > 1:
        raise ambiguous(table, role, found, option_of(role) if is_sales else None)
    if found:
        layout.roles[role] = found[0]


class OpenFile(NamedTuple):
    """A file's cells, the roles of its columns, and the options that hold for it."""

    table: Table
    layout: Layout
    options: ReadOptions
    description: str = ""  # of the layout, for a note
    key: str = ""  # what `Memory` knows the file by
