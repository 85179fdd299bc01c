"""Telling each alert of a feed once, for as long as it stands."""

from collections.abc import Callable

import msgspec
import polars as pl

from streamnv.fleet import Fleet
from streamnv.fleet.feed import feed_parts, may_raise_alerts, store_alerts
from streamnv.messages import note

_NONE = b"[]"
# These are new alerts for each period. Others stay the same alert while their period moves on.
_DATED_CODES = ("overdue", "missing_days")


class Alerts:
    """The standing alerts are saved only after they were written, so a kill loses none."""

    def __init__(self, fleet: Fleet, write: Callable[[pl.DataFrame], None] | None) -> None:
        self._fleet, self._write = fleet, write

    def tell(self, names: list[str]) -> None:
        """Tell what is new in these stores, whose latest sales are of one period."""
        parts = feed_parts(self._fleet)
        standing = {name: parts.get(_part(name), _NONE) for name in names}
        raising = may_raise_alerts(self._fleet, names)
        if not (names := [name for name in names if name in raising or standing[name] != _NONE]):
            return
        alerts = store_alerts(self._fleet, names)
        told = {name: set(msgspec.json.decode(standing[name])) for name in names}
        now: dict[str, set[str]] = {name: set() for name in names}
        is_new = []
        for store, item, code, period, message in alerts.iter_rows():
            key = f"{code} {period if code in _DATED_CODES else ''} {item or ''}"
            now[store].add(key)
            is_new.append(key not in told[store])
            if is_new[-1]:
                where = f" for {item!r}" * bool(item) + f" in {store!r}" * bool(store)
                note(f"Alert {code}{where}: {message}")
        if self._write is not None and any(is_new):
            self._write(alerts.filter(is_new))
        for name in names:
            if now[name] != told[name]:
                parts[_part(name)] = msgspec.json.encode(sorted(now[name]))


def _part(store: str) -> str:
    return f"alerts/{store}"
