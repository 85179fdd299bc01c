"""Where a source has lost events: which stores that touched, and up to when.

The lost events of a partition came before those that survive in it. So the earliest survivor
dates the gap, and a later one corrects a mistyped first.
"""

from collections.abc import Iterable

import msgspec

OPEN = 2**40  # in place of a base period: nothing has dated the gap yet
_WITNESSES = 25  # survivors, at least, that are heard before a gap's date is final


class Gap(msgspec.Struct):
    """State files know the fields by these names."""

    everywhere: bool  # it is not known which stores the partition held
    first: int = OPEN  # the base period of the earliest survivor
    latest: int = OPEN  # the last base period that a store in a zone ahead can have lost
    own: dict[str, int] = {}  # by store, that of its own earliest survivor
    witnesses: int = 0
    is_final: bool = False


class Gaps(msgspec.Struct):
    homes: dict[int, set[str]] = {}  # the stores that each partition has held
    of: dict[int, Gap] = {}  # each partition's latest

    def add_homes(self, partition: int, stores: Iterable[str]) -> None:
        self.homes.setdefault(partition, set()).update(stores)

    def begin(self, partition: int, everywhere: bool) -> None:
        self.of[partition] = Gap(everywhere)

    def undated(self) -> bool:
        return any(not gap.is_final for gap in self.of.values())

    def witness(self, partition: int, store: str, base_period: int, per_day: int) -> None:
        """Take note of an event that has survived in a partition."""
        if (gap := self.of.get(partition)) is None or gap.is_final:
            return
        gap.first, gap.witnesses = min(gap.first, base_period), gap.witnesses + 1
        gap.latest = gap.first + per_day
        gap.own[store] = min(gap.own.get(store, OPEN), base_period)
        gap.is_final = gap.witnesses >= _WITNESSES and base_period > gap.latest

    def end(self, partition: int, base_period: int) -> None:
        """Date the gap of a partition without survivors, once all others have been read."""
        if (gap := self.of.get(partition)) is not None and gap.first == OPEN:
            gap.first = gap.latest = base_period

    def cover(self, store: str, base_period: int) -> bool:
        """Whether the store may have lost events in this base period or a later one."""
        return any(
            base_period <= min(gap.own.get(store, gap.first), gap.latest)
            for partition, gap in self.of.items()
            if gap.everywhere or store in self.homes.get(partition, ())
        )
