"""Compiling a kernel's steps without optimising each of them alone.

numba optimises every function with all of its callees linked in, and emits machine code for it.
A step only ever runs inside a kernel, so that work is repeated at each level of nesting and then
thrown away. Leaving it out shortens the first run by about a tenth. The passes over single
functions stay: without them the hot loops run at half the speed.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _StepLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy with the bodies, for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # for which LLVM emits nothing
        super()._finalize_final_module()


class StepCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
