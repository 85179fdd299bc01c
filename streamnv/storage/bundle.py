"""A state's parts as plain lists, for pickles. SQLite cannot hand over more than 2 GiB at once."""

from collections.abc import Iterable, Iterator

from streamnv.storage.database import FORMAT, Pieces, check_format, checked, checksum_of

Listed = dict[str, list[tuple[int, bytes]]]  # each name's parts, with their checksums
_CHUNK = "history/chunk/"


class Bundle:
    """The parts of a state in memory, read and written like those of a `Database`."""

    name, is_empty, path = "the stored state", False, None

    def __init__(self, version: int = FORMAT, parts: Listed | None = None) -> None:
        check_format(self.name, version)
        self.format, self.parts = version, parts or {}

    def names(self) -> list[str]:
        return list(self.parts)

    def read(self, name: str) -> Iterator[bytes]:
        for number, stored in enumerate(self.parts.get(name, ())):
            yield checked(name, number, *stored)

    def chunk_keys(self) -> set[str]:
        return {name.removeprefix(_CHUNK) for name in self.parts if name.startswith(_CHUNK)}

    def chunk(self, key: str) -> object:
        return b"".join(self.read(_CHUNK + key))

    def put_chunk(self, key: str, content: bytes) -> None:
        self.write([(_CHUNK + key, 0, [content])], whole=True)

    def drop_chunks(self, keys: Iterable[str]) -> None:
        for key in keys:
            del self.parts[_CHUNK + key]

    def write(self, pieces: Pieces, whole: bool) -> None:
        assert whole
        for name, _, contents in pieces:
            for content in contents:
                parts = self.parts.setdefault(name, [])
                parts.append((checksum_of(name, len(parts), content), content))
