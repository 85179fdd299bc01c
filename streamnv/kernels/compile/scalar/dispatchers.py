"""Handing kernels and their steps to numba.

Its private parts make compiling, starting and counting quicker. They are used only with the
releases and settings that they were tested with, and its public parts do the same job elsewhere.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.extending import overload

from streamnv.kernels.compile.folders import note_compiling
from streamnv.kernels.compile.language import (
    INLINE,
    STEPS,
    any_lane,
    borrow,
    count_bits,
    distinct,
    give_back,
    lane_of,
)

_TESTED = (0, 62) <= numba.version_info.short < (0, 69)
USES_PRIVATE_PARTS = _TESTED and numba.config.OPT != 0
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_STEP_OPTIONS: dict[str, Any] = {}
_FASTER_STEPS: dict[Callable[..., Any], Callable[..., Any]] = {}
# With its private parts, `registers` gives the last two their meaning.
_WORDS: tuple[Callable[..., Any], ...] = (
    any_lane,
    count_bits,
    distinct,
    lane_of,
    *(() if USES_PRIVATE_PARTS else (borrow, give_back)),
)
_known_steps: set[Callable[..., Any]] = set()

if USES_PRIVATE_PARTS:
    from streamnv.kernels.compile.scalar import cache, compilers, registers, stencil  # noqa: F401

    # Kernels allocate nothing, so they need count no references.
    _OPTIONS |= {
        "no_cfunc_wrapper": True,
        "_nrt": False,
        "pipeline_class": compilers.KernelCompiler,
    }
    _STEP_OPTIONS = {"no_cpython_wrapper": True, "pipeline_class": compilers.StepCompiler}
    if not numba.config.BOUNDSCHECK:
        _FASTER_STEPS = stencil.STEPS


def dispatcher_of(kernel: Callable[..., Any], nogil: bool = True) -> Any:
    for step, kind in (STEPS | dict.fromkeys(_WORDS, INLINE)).items():
        if step not in _known_steps:
            _known_steps.add(step)
            _teach(step, _OPTIONS | _STEP_OPTIONS | {"forceinline": kind == INLINE})
    dispatcher = numba.njit(nogil=nogil, forceinline=False, **_OPTIONS)(kernel)
    if USES_PRIVATE_PARTS:
        dispatcher._cache = cache.KernelCache(kernel)
    return dispatcher


def _teach(step: Callable[..., Any], options: dict[str, Any]) -> None:
    if step in _FASTER_STEPS:
        options |= {"forceinline": True}
    overload(step, options, strict=False)(lambda *_: _FASTER_STEPS.get(step, step))


class _CompileNotice(event.Listener):
    def on_start(self, event: Any) -> None:
        # This hears of all numba code in the process, so it may assume nothing about it.
        function = getattr(event.data.get("dispatcher"), "py_func", None)
        if str(getattr(function, "__module__", "")).startswith("streamnv."):
            note_compiling()

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
