"""streamnv rebuild: some stores anew, from their corrected history."""

from typing import Annotated

from streamnv.cli.options import FileOptions, OptionalFiles, StateToChange, option
from streamnv.messages import listing, note

Only = Annotated[
    list[str] | None,
    option("--only", "STORE", "Rebuild this store, and not all. May be repeated."),
]


def rebuild(
    files: OptionalFiles = None, *, state: StateToChange, only: Only = None, reading: FileOptions
) -> None:
    """Learn stores anew from corrected files, or else from the stored history.

    \b
    Example:
      streamnv rebuild history.csv --state shop.db --only Harbour
      streamnv rebuild --state shop.db
    """
    from streamnv.fleet.exports import learn_anew
    from streamnv.fleet.runs import fleet_to_correct

    with fleet_to_correct(state) as fleet:
        stores = learn_anew(fleet, files or [], reading.given(), only)
    named = f" {listing(stores)}" if any(stores) else " the store"
    note(f"Rebuilt{named} in {state}.")
