"""Turn a traced function into machine code for this processor, and load that so that Python can call it."""

import contextlib
import ctypes
import math
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import __version__ as llvmlite_version
from llvmlite import binding

from rt_loop.errors import PilotloopError
from rt_loop.kernel.lanes import C_FUNCTIONS
from rt_loop.kernel.trace import FUNCTION_NAME, FUNCTION_TYPE

# Python lets its other threads run during the call.
_CALLABLE = ctypes.CFUNCTYPE(
    ctypes.c_int64, ctypes.c_void_p, *[ctypes.c_int64] * (len(FUNCTION_TYPE.args) - 1)
)
OPTIMISATION_LEVEL = 2
# Calls that no equation makes by name. LLVM puts them in for its own operations, for a sine beside a cosine,
# for 2ˣ and 10ˣ, for copying, and on Windows for a large stack frame.
BROUGHT_IN_BY_LLVM = (
    *C_FUNCTIONS.values(),
    *("pow", "sqrt", "ceil", "floor", "trunc", "ldexp", "exp2", "sincos", "memcpy", "memmove", "memset"),
    *(("__exp10", "__sincos_stret", "__bzero") if sys.platform == "darwin" else ("exp10", "__chkstk")),
)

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
    """A line that names the C functions called, then an object file in which the function is called `name`.

    No arithmetic is reordered or fused.
    """
    with _lock:
        target, module = _target(), binding.parse_assembly(text.replace(FUNCTION_NAME, name))
        module.triple, module.data_layout = binding.get_process_triple(), str(target.target_data)
        tuning = binding.create_pipeline_tuning_options(speed_level=OPTIMISATION_LEVEL)
        tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
        passes = binding.create_pass_builder(target, tuning)
        passes.getModulePassManager().run(module, passes)
        called = [one.name for one in module.functions if one.is_declaration and "." not in one.name]
        code = bytes(target.emit_object(module))
    called += [name for name in BROUGHT_IN_BY_LLVM if f"{name}\0".encode() in code]
    return " ".join(called).encode() + b"\n" + code


def load(code: bytes, name: str) -> Callable[..., int]:
    with _lock:
        engine = _engine()
        if not engine.get_function_address(name):
            called, _, object_file = code.partition(b"\n")
            for symbol in called.decode().split():
                binding.add_symbol(symbol, _c_function_address(symbol))
            engine.add_object_file(binding.ObjectFileRef.from_data(object_file))
            engine.finalize_object()
        return _CALLABLE(engine.get_function_address(name))


def _c_function_address(name: str) -> int:
    """From Python's own C library. Left to itself, LLVM takes any that is loaded, or else calls address 0."""
    is_windows = sys.platform == "win32"
    for library in ["ucrtbase", "ntdll"] if is_windows else [getattr(math, "__file__", None), None]:
        with contextlib.suppress(OSError, AttributeError):
            if found := ctypes.cast(ctypes.CDLL(library)[name], ctypes.c_void_p).value:
                return found
    raise PilotloopError(
        f"the compiled equations call the C function {name}, which this computer's C library does not have. "
        "If a plug-in uses that function, write it in another way. Otherwise please report this, with "
        "what `pilotloop doctor` prints"
    )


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
