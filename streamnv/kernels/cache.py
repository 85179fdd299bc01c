"""Where compiled kernels are kept. A folder that cannot be written to is still read."""

import os
import pickle
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from numba.core import config
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.runtime import rtsys

_KERNELS = Path(__file__).parent
_USERS = "users"  # a file that lists the installations which have compiled into its folder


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
    """Those of one version of the kernels, which `name` stands for."""

    def __init__(self, name: str) -> None:
        self._name = name

    @cached_property
    def filled(self) -> list[Path]:
        """Up to the first home that can be written to: that one is the user's choice."""
        folders = []
        for home in _cache_homes():
            if is_filled := os.path.isdir(folder := home / self._name):
                folders.append(folder)
            with suppress(OSError):
                home.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder if is_filled else home).close()
                break
        return folders

    @cached_property
    def writable(self) -> Path | None:
        """Asked for only once something has been compiled."""
        for home in _cache_homes():
            with suppress(OSError):
                (folder := home / self._name).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                with (folder / _USERS).open("ab") as users:
                    users.write(os.fsencode(_KERNELS) + b"\n")
                for other in home.glob("kernels-" + 16 * "[0-9a-f]"):
                    if other != folder and not _has_other_users(other):
                        shutil.rmtree(other, ignore_errors=True)
                return folder
        return None


def _has_other_users(folder: Path) -> bool:
    """Several installations may share a home, and must not remove each other's kernels."""
    with suppress(OSError):
        users = (Path(os.fsdecode(line)) for line in (folder / _USERS).read_bytes().splitlines())
        return any(user != _KERNELS and user.is_dir() for user in users)
    return False


class _Locator:
    """numba's own would look at the source's path and date, which a copied image changes."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        checks = "-checked" if config.BOUNDSCHECK else ""
        self._path = folder / f"{function.__module__.split('.')[-2]}{checks}"

    def get_cache_path(self) -> str:
        return str(self._path)

    def ensure_cache_path(self) -> None:
        self._path.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> int:
        return 0  # the folder's name stands for all the source

    def get_disambiguator(self) -> str:
        return "0"


def _cache_in(folder: Path, function: Callable[..., Any]) -> Any:
    class Located(CompileResultCacheImpl):
        def __init__(self, function: Callable[..., Any]) -> None:
            self._locator, self._lineno = _Locator(folder, function), 0
            module = function.__module__.rpartition(".")[2]
            self._filename_base = self.get_filename_base(f"{module}.{function.__qualname__}", "")

    return type("Cache", (FunctionCache,), {"_impl_class": Located})(function)


class KernelCache(NullCache):
    """numba's cache in our folders, opened only for the kernels that a run calls."""

    def __init__(self, function: Callable[..., Any], folders: Folders) -> None:
        self._function, self._folders = function, folders

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import its whole compiler and SciPy, which doubles the start-up."""
        rtsys.initialize(context)
        for folder in self._folders.filled:
            cache = _cache_in(folder, self._function)
            try:
                if (compiled := cache._load_overload(signature, context)) is not None:
                    return compiled
            except (OSError, EOFError, pickle.UnpicklingError):  # a torn file: compile again
                with suppress(OSError):
                    cache.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk must not stop the orders
            if folder := self._folders.writable:
                _cache_in(folder, self._function).save_overload(signature, compiled)
