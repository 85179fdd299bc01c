"""Changes to parts of JSON, so that a small change is a small write."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple

import msgspec


class Change(NamedTuple):
    """`path` is the name of a part, and then the keys that lead to an object or a list in it."""

    path: list[str]
    action: Literal["update", "drop", "extend"]
    value: Any  # an object to merge in, the keys to remove, or the items to append


def between(path: list[str], old: dict[str, Any], new: dict[str, Any]) -> Iterator[Change]:
    """
    >>> [*between(["a"], {"n": 1, "all": [5]}, {"n": 2, "all": [5, 6]})]  # doctest: +ELLIPSIS
    [Change(path=['a'], action='update', value={'n': 2}), Change(path=['a', 'all'], ...value=[6])]
    """
    if gone := [key for key in old if key not in new]:
        yield Change(path, "drop", gone)
    for key, value in new.items():
        if key in old and (before := old[key]) == value:
            continue
        if key in old and isinstance(before, list) and value[: len(before)] == before:
            yield Change([*path, key], "extend", value[len(before) :])
        else:
            yield Change(path, "update", {key: value})


def patched(parts: dict[str, bytes], patches: Iterable[bytes]) -> dict[str, bytes]:
    """Each patch is a JSON list of changes."""
    changed: dict[str, Any] = {}
    for patch in patches:
        for (name, *keys), action, value in msgspec.json.decode(patch):
            if name not in changed:
                changed[name] = msgspec.json.decode(parts[name])
            target = changed[name]
            for key in keys:
                target = target[key]
            if action == "drop":
                for key in value:
                    del target[key]
            elif action == "extend":
                target.extend(value)
            else:
                target.update(value)
    return parts | {name: msgspec.json.encode(content) for name, content in changed.items()}
