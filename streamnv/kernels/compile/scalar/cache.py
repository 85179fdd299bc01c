"""numba's cache, in our folders."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import config
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.runtime import rtsys

from streamnv.kernels.compile.folders import FOLDERS, Folders


class _Locator:
    """Finds cached code by name. numba's uses the source's path and date, which copies change."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        checks = "-checked" if config.BOUNDSCHECK else ""
        self._path = folder / f"numba-{numba.__version__}{checks}"

    def get_cache_path(self) -> str:
        return str(self._path)

    def ensure_cache_path(self) -> None:
        self._path.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> int:
        return 0  # the folder's name stands for all the source

    def get_disambiguator(self) -> str:
        return "0"


def _cache_in(folder: Path, function: Callable[..., Any]) -> Any:
    class InFolder(CompileResultCacheImpl):
        def __init__(self, function: Callable[..., Any]) -> None:
            self._locator, self._lineno = _Locator(folder, function), 0
            module = function.__module__.rpartition(".")[2]
            self._filename_base = self.get_filename_base(f"{module}.{function.__qualname__}", "")

    return type("Cache", (FunctionCache,), {"_impl_class": InFolder})(function)


class KernelCache(NullCache):
    """numba's cache in our folders, opened only for the kernels that a run calls."""

    def __init__(self, function: Callable[..., Any], folders: Folders = FOLDERS) -> None:
        self._function, self._folders = function, folders

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load cached code without numba's compiler and SciPy, which double the start-up."""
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
