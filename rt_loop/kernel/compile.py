"""Turn a traced function into machine code for this processor, and load that so that Python can call it."""

import ctypes
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import __version__ as llvmlite_version
from llvmlite import binding

from rt_loop.kernel.trace import FUNCTION_NAME, FUNCTION_TYPE

# Python lets its other threads run during the call.
_CALLABLE = ctypes.CFUNCTYPE(
    ctypes.c_int64, ctypes.c_void_p, *[ctypes.c_int64] * (len(FUNCTION_TYPE.args) - 1)
)
OPTIMISATION_LEVEL = 2

_lock = threading.Lock()  # the threads of a cluster's worker share LLVM


@cache
def processor_features() -> str:
    """Such as "+avx2,-avx512f"."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot ask every processor
        return ""


def compiler_identity() -> str:
    """Computers may share a home folder, and one must not load the code that was made for another."""
    target = binding.get_process_triple(), binding.get_host_cpu_name(), processor_features()
    return f"{llvmlite_version} {OPTIMISATION_LEVEL} {sys.platform} {target}"


def machine_code(text: str, name: str) -> bytes:
    """An object file in which the function is called `name`. No arithmetic is reordered or fused."""
    with _lock:
        target, module = _target(), binding.parse_assembly(text.replace(FUNCTION_NAME, name))
        module.triple, module.data_layout = binding.get_process_triple(), str(target.target_data)
        tuning = binding.create_pipeline_tuning_options(speed_level=OPTIMISATION_LEVEL)
        tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
        passes = binding.create_pass_builder(target, tuning)
        passes.getModulePassManager().run(module, passes)
        return bytes(target.emit_object(module))


def load(code: bytes, name: str) -> Callable[..., int]:
    with _lock:
        engine = _engine()
        if not engine.get_function_address(name):
            engine.add_object_file(binding.ObjectFileRef.from_data(code))
            engine.finalize_object()
        return _CALLABLE(engine.get_function_address(name))


def _target() -> Any:
    features, target = processor_features(), binding.Target.from_triple(binding.get_process_triple())
    # LLVM's loader needs fixed addresses on x86, and its own choice elsewhere.
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        binding.get_host_cpu_name(), features, OPTIMISATION_LEVEL, relocation, "jitdefault", jit=True
    )


@cache
def _engine() -> Any:
    """It owns all the loaded code, and so lasts as long as the process."""
    binding.check_jit_execution()  # where SELinux forbids it, this says so, and a call would crash
    return binding.create_mcjit_compiler(binding.parse_assembly(""), _target())
