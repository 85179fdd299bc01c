"""Compiling kernels without the work that numba would do twice.

numba optimises every function with all of its callees linked in, and emits machine code for it.
A step only ever runs inside a kernel, so that work would be repeated at each level of nesting and
then thrown away. numba also optimises each module twice, for the sake of reference counts, which
kernels do not have. The passes over single functions stay: without them the hot loops run at half
the speed.
"""

import gc
from typing import Any

from llvmlite.binding import Linkage, parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _StepLibrary(_KernelLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """The callers get the code. numba gets only the variable that it writes to."""
        module = self._final_module
        self._shared_module = module
        for function in module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr  # a kernel may get it by several routes
        common = (each for each in module.global_variables if each.linkage == Linkage.common)
        self._final_module = parse_assembly("\n".join(map(str, common)))
        super()._finalize_final_module()


class KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # nearly all that the compiler makes is still in use when it ends
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class StepCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
