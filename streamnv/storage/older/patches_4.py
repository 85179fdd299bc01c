"""The patch log in which a feed of format 4 saved the changes to its JSON parts."""

from collections.abc import Iterable
from typing import Any

import msgspec


def patched(parts: dict[str, bytes], patches: Iterable[bytes]) -> dict[str, bytes]:
    """The parts with the patches applied. A patch is a JSON list of [path, action, value].

    >>> patched({"a": b'{"all":[5]}'}, [b'[[["a","all"],"extend",[6]],[["a"],"update",{"n":2}]]'])
    {'a': b'{"all":[5,6],"n":2}'}
    """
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
