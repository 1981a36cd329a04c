"""A number that writes LLVM instructions instead of computing.

The equations are plain NumPy expressions. While numba compiles the step they are run once on arrays of
`Lanes`, which unrolls them for the plant's size. A `Lanes` is one double, or a vector with one for each run
of a batch. Nothing is reordered or fused, so a run gives the same bits in any lane and alone.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir


def _binary(emit: Callable[[Any, Any, Any], Any], *, swapped: bool = False) -> Callable[[Any, Any], Any]:
    def operator(self: "Lanes", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented  # the array then applies the operator to each element
        pair = (self.value, self.like(other).value)
        return Lanes(self.builder, emit(self.builder, *(pair[::-1] if swapped else pair)))

    return operator


def _compare(symbol: str) -> Callable[[Any, Any], Any]:
    return _binary(lambda builder, left, right: builder.fcmp_ordered(symbol, left, right))


_add, _multiply = _binary(ir.IRBuilder.fadd), _binary(ir.IRBuilder.fmul)


class Lanes:
    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = value

    def __add__(self, other: Any) -> Any:
        return self if isinstance(other, float) and other == 0 else _add(self, other)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, float) and other in (0, 1):  # the zeros and ones of a plant cost nothing
            return self if other else 0.0
        return _multiply(self, other)

    __radd__, __rmul__ = __add__, __mul__
    __sub__ = _binary(ir.IRBuilder.fsub)
    __rsub__ = _binary(ir.IRBuilder.fsub, swapped=True)
    __truediv__ = _binary(ir.IRBuilder.fdiv)
    __rtruediv__ = _binary(ir.IRBuilder.fdiv, swapped=True)
    __and__ = _binary(ir.IRBuilder.and_)
    __or__ = _binary(ir.IRBuilder.or_)
    __lt__, __le__, __gt__, __ge__ = _compare("<"), _compare("<="), _compare(">"), _compare(">=")

    def __neg__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> "Lanes":
        return self._call("fabs")

    def __bool__(self) -> bool:
        raise TypeError("the equations cannot branch on a signal; use where()")

    def sqrt(self) -> "Lanes":
        return self._call("sqrt")

    def ceil(self) -> "Lanes":
        return self._call("ceil")

    def like(self, other: Any) -> "Lanes":
        """`other` with as many lanes as this has."""
        if isinstance(other, Lanes):
            return other
        return Lanes(self.builder, ir.Constant(lane_type(self.width), float(other)))

    @property
    def width(self) -> int:
        return getattr(self.value.type, "count", 1)

    def _call(self, function: str) -> "Lanes":
        name = f"llvm.{function}.{f'v{self.width}' if self.width > 1 else ''}f64"
        module, kind = self.builder.module, self.value.type
        declared = module.globals.get(name) or ir.Function(module, ir.FunctionType(kind, [kind]), name)
        return Lanes(self.builder, self.builder.call(declared, [self.value]))


def lane_type(width: int) -> Any:
    return ir.DoubleType() if width == 1 else ir.VectorType(ir.DoubleType(), width)


def only_if_any(condition: Lanes, compute: Callable[[], Any], otherwise: Any) -> Any:
    """Skip `compute` unless `condition` holds in some lane. It must equal `otherwise` in all other lanes."""
    builder, holds = condition.builder, condition.value
    if condition.width > 1:
        bits = ir.IntType(condition.width)
        holds = builder.icmp_unsigned("!=", builder.bitcast(holds, bits), bits(0))
    skipped = builder.block
    with builder.if_then(holds, likely=False):
        computed, taken = compute(), builder.block

    def merge(if_taken: Any, if_skipped: Any) -> Lanes:
        merged = builder.phi(lane_type(condition.width))
        merged.add_incoming(condition.like(if_taken).value, taken)
        merged.add_incoming(condition.like(if_skipped).value, skipped)
        return Lanes(builder, merged)

    return np.frompyfunc(merge, 2, 1)(computed, otherwise)


def _where(condition: Lanes, yes: Any, no: Any) -> Lanes:
    chosen = condition.builder.select(condition.value, condition.like(yes).value, condition.like(no).value)
    return Lanes(condition.builder, chosen)


def _clip(value: Lanes, low: Any, high: Any) -> Lanes:
    raised = _where(value < low, low, value)  # a NaN stays a NaN, so that it is noticed
    return _where(raised > high, high, raised)


where: Callable[[Any, Any, Any], Any] = np.frompyfunc(_where, 3, 1)
clip: Callable[[Any, Any, Any], Any] = np.frompyfunc(_clip, 3, 1)
