"""The one way in which kernels are compiled and cached."""

import hashlib
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import config, event
from numba.extending import overload

from streamnv import settings
from streamnv.kernels.cache import Folders, KernelCache
from streamnv.kernels.compilers import KernelCompiler, StepCompiler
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
    digest = hashlib.sha256(f"{numba.__version__} {limits}".encode())
    for source in sorted(_KERNELS.rglob("*.py")):
        digest.update(source.relative_to(_KERNELS).as_posix().encode() + source.read_bytes())
    return digest.hexdigest()[:16]


_FOLDERS = Folders(f"kernels-{_fingerprint()}")


def jit(function: Function, nogil: bool = True) -> Function:
    """Compile and cache a kernel. Kernels allocate nothing, so they count no references."""
    kernel = numba.njit(nogil=nogil, forceinline=False, pipeline_class=KernelCompiler, **_OPTIONS)(
        function
    )
    if not config.DISABLE_JIT:
        kernel._cache = KernelCache(function, _FOLDERS)
    return cast(Function, kernel)


def inline(function: Function) -> Function:
    """A step of a kernel, compiled into its callers. Python cannot call it."""
    return cast(Function, numba.njit(**_STEP_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """A step that is too large or too rare to copy into each caller. Python cannot call it."""
    return cast(Function, numba.njit(**_STEP_OPTIONS | {"forceinline": False})(function))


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
            note("Compiling what this run is the first to need. That takes up to a minute, once.")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
