"""Where compiled kernels are kept. A folder that cannot be written to is still read."""

import hashlib
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path

import llvmlite

from streamnv.domain import settings
from streamnv.messages import note

_KERNELS = Path(__file__).parent.parent
_USERS = "users"  # a file that lists the installations which have used its folder


def _cache_homes() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _KERNELS / "__pycache__"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if user_cache.is_absolute() and user_cache.parent.is_dir():
        yield user_cache / "streamnv"
    if hasattr(os, "getuid"):
        try:
            private = Path(tempfile.gettempdir()) / f"streamnv-{os.getuid()}"
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
        except OSError:
            return
        # The cache is code: never load it from a folder that someone else could fill.
        if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
            yield private


class Folders:
    """The cache folders of one version of the kernels, which `name` stands for."""

    def __init__(self, name: str) -> None:
        self._name = name

    @cached_property
    def filled(self) -> list[Path]:
        """The folders to read, up to the first writable one, which is the user's choice."""
        folders = []
        for home in _cache_homes():
            if is_filled := os.path.isdir(folder := home / self._name):
                folders.append(folder)
                with suppress(OSError):
                    _sign(folder)
            with suppress(OSError):
                home.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder if is_filled else home).close()
                break
        return folders

    @cached_property
    def writable(self) -> Path | None:
        """The folder to write to. It is asked for only once something has been compiled."""
        for home in _cache_homes():
            with suppress(OSError):
                (folder := home / self._name).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                _sign(folder)
                # Several installations may share a home, so each removes only what it alone used.
                for other in home.glob("kernels-" + 16 * "[0-9a-f]"):
                    if other != folder and _users_of(other) == {os.fsencode(_KERNELS)}:
                        shutil.rmtree(other, ignore_errors=True)
                return folder
        return None


def _users_of(folder: Path) -> set[bytes]:
    with suppress(OSError):
        return set((folder / _USERS).read_bytes().splitlines())
    return set()


def _sign(folder: Path) -> None:
    if (user := os.fsencode(_KERNELS)) not in _users_of(folder):
        with (folder / _USERS).open("ab") as users:
            users.write(user + b"\n")


def _fingerprint() -> str:
    """A hash of all the kernels' source, since each kernel holds the code of its steps."""
    limits = [value for value in vars(settings).values() if type(value) in (int, float)]
    digest = hashlib.sha256(f"{llvmlite.__version__} {limits}".encode())
    for source in sorted(_KERNELS.rglob("*.py")):
        digest.update(source.relative_to(_KERNELS).as_posix().encode() + source.read_bytes())
    return digest.hexdigest()[:16]


FOLDERS = Folders(f"kernels-{_fingerprint()}")


@cache
def note_compiling() -> None:
    note("Compiling what this run is the first to need. That takes some seconds, once.")
