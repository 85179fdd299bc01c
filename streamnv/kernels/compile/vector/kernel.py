"""A kernel that Python calls: compiled for the types of its arguments, cached, and loaded."""

import ctypes
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, update_wrapper
from typing import Any, cast

from llvmlite import binding

from streamnv.kernels.compile import processor
from streamnv.kernels.compile.folders import FOLDERS, note_compiling
from streamnv.kernels.compile.language import Function
from streamnv.kernels.compile.vector.arguments import Described, Packed
from streamnv.kernels.compile.vector.memory import OUT_OF_BOUNDS

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)  # a call releases Python's lock
_COMPILING = threading.Lock()
_DIGEST_BYTES = hashlib.sha256().digest_size


def kernel(function: Function) -> Function:
    """Compile a function of numbers, arrays and named tuples that returns an integer or None."""
    if processor.INTERPRETED:
        return function
    loaded: dict[Described, Callable[[int], int]] = {}

    def call(*arguments: Any) -> int:
        table = Packed(arguments)
        if table.described not in loaded:
            with _COMPILING:
                if table.described not in loaded:
                    loaded[table.described] = _loaded(_machine_code(function, table.described))
        return loaded[table.described](table.address)

    return cast(Function, update_wrapper(call, function))


def _machine_code(function: Callable[..., Any], described: Described) -> bytes:
    build = processor.NAME, processor.FEATURES, processor.LANES, processor.CHECKS_BOUNDS
    key = hashlib.sha256(repr((function.__module__, described, build)).encode()).hexdigest()
    name = f"{function.__name__}-{key[:16]}.o"
    is_ours = function.__module__.startswith("streamnv.")  # only their source names the folders
    for folder in FOLDERS.filled if is_ours else ():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if digest == hashlib.sha256(code).digest():  # else it is torn, and is compiled again
                return code
    note_compiling()
    code = compiled(function, described, _machine())
    with suppress(OSError):  # a full disk must not stop the orders
        if is_ours and (writable := FOLDERS.writable):
            handle, temporary = tempfile.mkstemp(dir=writable)
            with open(handle, "wb") as file:
                file.write(hashlib.sha256(code).digest() + code)
            os.chmod(temporary, 0o644)
            os.replace(temporary, writable / name)
    return code


def compiled(function: Callable[..., Any], described: Described, machine: Any) -> bytes:
    """An object file for one of LLVM's target machines."""
    from streamnv.kernels.compile.vector.translator import translated  # most runs compile nothing

    with ThreadPoolExecutor(1) as pool:  # it recurses deeply, so it gets a stack of its own
        text = pool.submit(translated, function, described).result()
    module = binding.parse_assembly(text, binding.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


@cache
def _target() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple())


def _machine() -> Any:
    features = processor.FEATURES
    if "+avx2" in features:  # its gathers and scatters are slower than an access for each lane
        features += ",+prefer-no-gather,+prefer-no-scatter"
    return _target().create_target_machine(processor.NAME, features, opt=2, jit=True)


def _loaded(code: bytes) -> Callable[[int], int]:
    engine = binding.create_mcjit_compiler(
        binding.parse_assembly("", binding.create_context()), _machine()
    )
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    run: Any = _SIGNATURE(engine.get_function_address("kernel"))
    run.engine = engine  # it owns the code
    if not (address := engine.get_global_value_address(OUT_OF_BOUNDS[1:])):
        return run
    failed = ctypes.c_bool.from_address(address)

    def checked(table: int) -> int:
        result = run(table)
        if failed.value:
            failed.value = False
            raise IndexError("a kernel's index is out of bounds")
        return result

    return checked
