"""The one way in which kernels are compiled and cached."""

import hashlib
import os
import pickle
import stat
import tempfile
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import config, event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import overload

from streamnv import settings
from streamnv.kernels.steps import StepCompiler
from streamnv.messages import note

Function = TypeVar("Function", bound=Callable[..., Any])
_KERNELS = Path(__file__).parent
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_STEP_OPTIONS = {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "pipeline_class": StepCompiler,
    **_OPTIONS,
}


def _fingerprint() -> str:
    """numba misses a change to a callee in another file, so all the source names the cache."""
    limits = [value for value in vars(settings).values() if type(value) in (int, float)]
    digest = hashlib.sha256(f"{numba.__version__} {config.BOUNDSCHECK} {limits}".encode())
    for source in sorted(_KERNELS.rglob("*.py")):
        digest.update(source.relative_to(_KERNELS).as_posix().encode() + source.read_bytes())
    return digest.hexdigest()[:16]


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


def _cache_folder() -> str | None:
    name = f"kernels-{_fingerprint()}"
    for home in _cache_homes():
        try:
            (home / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home / name).close()
        except OSError:
            continue
        return str(home / name)
    return None


_CACHE = _cache_folder()


class _LazyCache:
    """numba's cache in our folder, opened only for the kernels that a run calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _cache(self) -> Any:
        others, config.CACHE_DIR = config.CACHE_DIR, _CACHE  # other users keep their own folder
        try:
            return FunctionCache(self._function)
        finally:
            config.CACHE_DIR = others

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import its whole compiler and SciPy, which doubles the start-up."""
        rtsys.initialize(context)
        load = getattr(self._cache, "_load_overload", self._cache.load_overload)
        try:
            return load(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):  # a torn file: compile again
            self._cache.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk must not stop the orders
            self._cache.save_overload(signature, compiled)


def jit(function: Function, nogil: bool = True) -> Function:
    """Compile and cache a kernel. Kernels allocate nothing, so they count no references."""
    kernel = numba.njit(nogil=nogil, forceinline=False, **_OPTIONS)(function)
    if _CACHE is not None and not config.DISABLE_JIT:
        kernel._cache = _LazyCache(function)
    return cast(Function, kernel)


def inline(function: Function) -> Function:
    """A step of a kernel, compiled into its callers. Python cannot call it."""
    return cast(Function, numba.njit(**_STEP_OPTIONS)(function))


def also_in_python(function: Function) -> Function:
    """A step that stays a plain function too, for a rule that Python code shares."""
    overload(function, _STEP_OPTIONS, strict=False)(lambda *_: function)
    return function


def by_first_argument(steps: dict[type, Any]) -> Callable[..., Any]:
    """One step of several, chosen when compiling by the class of its first argument."""

    def step(first: Any, *others: Any) -> Any:
        return steps[type(first)](first, *others)

    overload(step, _STEP_OPTIONS, strict=False)(
        lambda first, *_: steps[first.instance_class].py_func
    )
    return step


_BOUND: dict[tuple[object, Hashable], Any] = {}


def bound_to_types(kernel: Function, case: Hashable, arguments: tuple[object, ...]) -> Function:
    """The kernel's machine code, without numba's slow look at the types of nested arguments.

    Nothing checks them any more: the calls of one `case` must all have the same types.
    """
    if config.DISABLE_JIT:
        return kernel
    if (kernel, case) not in _BOUND:
        _BOUND[kernel, case] = cast(Any, kernel).compile(tuple(map(numba.typeof, arguments)))
    return cast(Function, _BOUND[kernel, case])


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, event: Any) -> None:
        # This hears of all numba code in the process, so it may assume nothing about it.
        function = getattr(event.data.get("dispatcher"), "py_func", None)
        if not self.said and str(getattr(function, "__module__", "")).startswith(f"{__package__}."):
            self.said = True
            note("Compiling for this machine. It takes some seconds, and later runs skip it.")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
