"""Has numba compile the steps for one series, where a call must cost less than a microsecond.

numba is imported by the first call, so a fleet never waits for it.
"""

from collections.abc import Callable, Hashable
from functools import cached_property, update_wrapper
from typing import Any, cast

from streamnv.kernels.compile.language import Function
from streamnv.kernels.compile.processor import INTERPRETED


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self.bound: dict[Hashable, Any] = {}

    @cached_property
    def dispatcher(self) -> Any:
        from streamnv.kernels.compile.scalar.dispatchers import dispatcher_of

        return dispatcher_of(self._function)

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)


def jit(function: Function) -> Function:
    """A kernel that Python calls. It may call steps, but no other kernel."""
    return function if INTERPRETED else cast(Function, _Kernel(function))


def bound_to_types(kernel: Function, case: Hashable, arguments: tuple[object, ...]) -> Function:
    """The kernel's machine code, without numba's slow look at the types of nested arguments.

    Nothing checks them any more: the calls of one `case` must all have the same types.
    """
    if not isinstance(kernel, _Kernel):
        return kernel
    if case not in kernel.bound:
        from numba import typeof

        kernel.bound[case] = kernel.dispatcher.compile(tuple(map(typeof, arguments)))
    return kernel.bound[case]
