"""A path or standard input to bytes, and text in any encoding to UTF-8."""

import codecs
import os
import re
import signal
import sys
from pathlib import Path

from zlib_ng import zlib_ng  # unpacks twice as fast as zlib

from streamnv.messages import InputError, note
from streamnv.readers.options import Source, is_frame
from streamnv.readers.tables import room
from streamnv.readers.tables.table import Recognise

MAX_FILE_BYTES = 4 * 2**30
MAX_LINE_BYTES = 2**20
_COPIES = 4  # of a file's text, while it is unpacked, recoded and split
# Tried where a header is not in cp1252: Japanese, Chinese, Korean, Thai, and more of Europe.
_CODE_PAGES = (
    "cp932",
    "gb18030",
    "cp950",
    "cp949",
    "cp874",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
)

_BINARY = re.compile(rb"^%PDF|[\x01-\x08]\0|\0[\x01-\x08]|\x1a\n\0")
_GZIP = b"\x1f\x8b"
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def name_of(source: Source) -> str:
    if is_frame(source):
        return "the frame"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected the path of a file, or a frame; got a {type(source).__name__}")
    return "standard input" if os.fspath(source) == "-" else os.fspath(source)


def load(source: Source) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    name = name_of(source)
    _let_ctrl_c_interrupt()
    try:
        if os.fspath(source) == "-":
            data = sys.stdin.buffer.read()
        else:
            path = Path(source).expanduser()
            _check_size(name, path.stat().st_size)
            data = path.read_bytes()
    except IsADirectoryError:
        raise InputError(f"{name} is a folder. Name the files in it, such as *.csv") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from error
    return _gunzip(name, data) if data.startswith(_GZIP) else data


def _let_ctrl_c_interrupt() -> None:
    """Let Ctrl-C end a waiting read. Importing polars makes such a read resume instead."""
    if sys.platform != "win32":
        signal.siginterrupt(signal.SIGINT, True)


def _check_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{name} holds more than {MAX_FILE_BYTES >> 30} GiB. Split it by date")
    room.require(name, _COPIES * size)


def _gunzip(name: str, data: bytes) -> bytes:
    members, size = [], 0
    most = int(min(MAX_FILE_BYTES, max(room.free_bytes() / _COPIES, 2**24)))
    while data.startswith(_GZIP):
        stream = zlib_ng.decompressobj(wbits=31)
        try:
            members.append(stream.decompress(data, most + 1 - size))
        except zlib_ng.error as error:  # type: ignore[misc]  # its stub is wrong
            raise InputError(f"{name} is a damaged gzip file. Export it again") from error
        size += len(members[-1])
        if size > most:
            raise InputError(
                f"{name} holds more than {most / 2**30:.1f} GiB unpacked, the most that can be "
                "read here. Split it by date"
            )
        if not stream.eof:
            raise InputError(f"{name} is a gzip file that was cut short. Export it again")
        data = stream.unused_data.lstrip(b"\0")
    return b"".join(members)


def to_utf8(name: str, data: bytes, encoding: str | None, recognise: Recognise) -> bytes:
    """Text as UTF-8 without a byte-order mark, each line ending in LF."""
    data = _recode(name, data, encoding, recognise).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if _BINARY.search(data, 0, 4096):
        raise InputError(f"{name} is not CSV, TSV, xlsx, Parquet or JSON Lines. Export it as one")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _recode(name: str, data: bytes, encoding: str | None, recognise: Recognise) -> bytes:
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    unmarked = _unmarked_utf16(data[:200])
    if not marked and not unmarked and _is_utf8(data):
        return data
    codec = marked or encoding or unmarked or _code_page(data, recognise)
    if codec == "utf-8" and not encoding:
        return _mend_utf8(name, data)
    try:
        recoded = data.decode(codec).encode()
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(codec, "replace").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: this is not {codec} text. Name the encoding with --encoding, "
            "or export the file again as CSV or xlsx"
        ) from None
    if not marked and not encoding:
        note(f"{name} is not UTF-8, so it was read as {codec}. If names look odd, give --encoding.")
    return recoded


def _code_page(data: bytes, recognise: Recognise) -> str:
    """The code page in which most of the headers are recognised."""

    def known_headers(codec: str) -> int:
        lines = data[:4096].decode(codec, "replace").splitlines()
        return max((recognise(re.split(r"[,;\t|]", line)) for line in lines[:10]), default=0)

    return max(("utf-8" if _is_mostly_utf8(data) else "cp1252", *_CODE_PAGES), key=known_headers)


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    stray = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * stray


def _mend_utf8(name: str, data: bytes) -> bytes:
    """Read stray bytes as cp1252, as a second program that wrote to the file leaves them."""
    text = data.decode(errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    line = stray.split(text, maxsplit=1)[0].count("\n") + 1
    note(
        f"{name}, line {line}: bytes that are not UTF-8 were read as cp1252. "
        "If names look odd, give --encoding."
    )
    return stray.sub(lambda c: bytes([ord(c[0]) & 255]).decode("cp1252", "replace"), text).encode()


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) // 4 or min(even, odd) > len(start) // 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def check_line_length(name: str, data: bytes) -> None:
    start = 0
    while start + MAX_LINE_BYTES < len(data):
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                f"{name}, line {line}: longer than {MAX_LINE_BYTES >> 20} MiB. "
                "Export the file with one row a line"
            )
        start = end + 1
