"""Have numba compile a traced step, so that Python can call it with arrays."""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rt_loop.kernel.cache import compile_cached, kernel_key
from rt_loop.kernel.trace import FUNCTION_NAME, FUNCTION_TYPE

DOUBLES, WHOLES = types.float64[:, ::1], types.int64[:, ::1]
SIGNATURE = types.int64(DOUBLES, DOUBLES, WHOLES, DOUBLES, DOUBLES, types.int64, types.int64, types.int64)

# numba keys its cache on what a function closes over, so the kernel holds a key and finds its text here.
_texts: dict[str, str] = {}


@cache
def compile_kernel(text: str) -> Callable[..., int]:
    """`memory` is (slots, lanes). `whole` has each lane's delays, then where each of its inputs starts.

    It returns the ticks flown, which are fewer than `count` only if every lane has diverged.
    """
    key = kernel_key(text)
    _texts[key] = text

    def fly(
        memory: Any, past: Any, whole: Any, inputs: Any, rows: Any, tick: int, count: int, half: int
    ) -> int:
        return _call(key, (memory, past, whole, inputs, rows), (tick, count, half))

    return compile_cached(fly, SIGNATURE, key)


@intrinsic(prefer_literal=True)
def _call(_typing: Any, key: Any, arrays: Any, numbers: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        name = f"{FUNCTION_NAME}_{key.literal_value}"
        module = binding.parse_assembly(_texts[key.literal_value].replace(FUNCTION_NAME, name))
        module.triple, module.data_layout = builder.module.triple, builder.module.data_layout
        context.active_code_library.add_llvm_module(module)
        memory, past, whole, inputs, rows = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(arrays, cgutils.unpack_tuple(builder, arguments[1]), strict=True)
        )
        pointers = [memory.data, past.data, builder.extract_value(past.shape, 0), whole.data]
        for table in (inputs, rows):
            pointers += [table.data, builder.extract_value(table.shape, 1)]
        function = cgutils.get_or_insert_function(builder.module, FUNCTION_TYPE, name)
        return builder.call(function, pointers + cgutils.unpack_tuple(builder, arguments[2]))

    return types.int64(key, arrays, numbers), emit
