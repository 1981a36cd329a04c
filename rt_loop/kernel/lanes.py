"""A number that writes LLVM instructions instead of computing.

The equations are plain NumPy expressions. They are run once on arrays of `Lanes`, which unrolls them for the
plant's size. A `Lanes` is one double, or a vector with one for each run of a batch. Nothing is reordered or
fused, so a run gives the same bits in any lane and alone.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

LANE = ir.IntType(32)
# Each lane calls the C library for these by itself, as a run alone does.
C_FUNCTIONS = {
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "expm1")},
    **{name: name for name in ("log", "log2", "log10", "log1p", "cbrt", "hypot", "copysign", "fmod", "rint")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}


class NotCompilable(Exception):
    """An equation does what the compiled step cannot. The text goes on from the name of its file and line."""

    method: Any = None  # the block's method that gave the wrong thing


def _binary(emit: Callable[[Any, Any, Any], Any], *, swapped: bool = False) -> Callable[[Any, Any], Any]:
    def apply(self: "Lanes", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented  # the array then applies the operator to each element
        pair = (self.like(self).value, self.like(other).value)
        return Lanes(self.builder, emit(self.builder, *(pair[::-1] if swapped else pair)))

    return apply


def _compare(symbol: str) -> Callable[[Any, Any], Any]:
    return _binary(lambda builder, left, right: builder.fcmp_ordered(symbol, left, right))


_add, _multiply = _binary(ir.IRBuilder.fadd), _binary(ir.IRBuilder.fmul)


class _Traced:
    """Makes NumPy's functions work element by element, where they would ask a signal for its truth."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        apply = _ELEMENTWISE.get(ufunc.__name__, ufunc)
        return signals(getattr(apply, method)(*map(_plain, inputs), **options))

    def __array_function__(self, function: Any, _types: Any, arguments: Any, options: Any) -> Any:
        if function.__name__ in _FUNCTIONS:
            return _FUNCTIONS[function.__name__](*arguments, **options)
        return signals(function._implementation(*arguments, **options))


class TracedArray(_Traced, np.ndarray):  # type: ignore[misc]
    """An array of `Lanes`. `x += y` makes a new array, which is then assigned like any other."""

    __iadd__, __isub__ = np.ndarray.__add__, np.ndarray.__sub__  # type: ignore[assignment]
    __imul__, __itruediv__ = np.ndarray.__mul__, np.ndarray.__truediv__  # type: ignore[assignment]


def signals(value: Any) -> Any:
    return value.view(TracedArray) if isinstance(value, np.ndarray) and value.dtype == object else value


def _plain(value: Any) -> Any:
    if isinstance(value, Lanes):
        boxed = np.empty((), object)
        boxed[()] = value
        return boxed
    return value.view(np.ndarray) if isinstance(value, TracedArray) else value


class Lanes(_Traced):
    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = value

    def __add__(self, other: Any) -> Any:
        return self.like(self) if isinstance(other, float) and other == 0 else _add(self, other)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, float) and other in (0, 1):  # the zeros and ones of a plant cost nothing
            return self.like(self) if other else 0.0
        return _multiply(self, other)

    __radd__, __rmul__ = __add__, __mul__
    __sub__ = _binary(ir.IRBuilder.fsub)
    __rsub__ = _binary(ir.IRBuilder.fsub, swapped=True)
    __truediv__ = _binary(ir.IRBuilder.fdiv)
    __rtruediv__ = _binary(ir.IRBuilder.fdiv, swapped=True)
    __lt__, __le__, __gt__, __ge__ = _compare("<"), _compare("<="), _compare(">"), _compare(">=")
    __eq__, __ne__ = _compare("=="), _compare("!=")  # type: ignore[assignment]

    def __and__(self, other: Any) -> Any:
        if isinstance(other, Lanes):
            return Lanes(self.builder, self.builder.and_(self.truth, other.truth))
        return NotImplemented if isinstance(other, np.ndarray) else self if other else False

    def __or__(self, other: Any) -> Any:
        if isinstance(other, Lanes):
            return Lanes(self.builder, self.builder.or_(self.truth, other.truth))
        return NotImplemented if isinstance(other, np.ndarray) else True if other else self

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.not_(self.truth))

    def __neg__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.fneg(self.like(self).value))

    def __pos__(self) -> "Lanes":
        return self

    def __floordiv__(self, other: Any) -> Any:
        return np.floor(self / other)

    def __mod__(self, other: Any) -> Any:
        return self - other * (self // other)

    def __abs__(self) -> "Lanes":
        return self._intrinsic("fabs")

    def __pow__(self, other: Any) -> Any:
        if isinstance(other, int | float) and other in range(1, 9):
            return self if other == 1 else self ** (other - 1) * self
        return NotImplemented if isinstance(other, np.ndarray) else self.call_c("pow", self, other)

    def __rpow__(self, other: Any) -> Any:
        return self.call_c("pow", other, self)

    def __bool__(self) -> bool:
        raise NotCompilable(
            "this line branches on a signal, with `if`, `and`, `or`, `min` or `max`. The equations are "
            "compiled once for the whole flight, so write np.where(condition, yes, no), np.minimum, "
            "np.maximum or np.clip, and join conditions with & and |. If you have, and the array came from "
            "np.array([a, b]), build it with array([a, b]) of rt_loop.blocks."
        )

    def __float__(self) -> float:
        raise NotCompilable(
            "this line needs a signal as a plain number, and it has none while the equations are compiled. "
            "Use NumPy's functions (np.sin, not math.sin), and build an array with "
            "array([a, b]) of rt_loop.blocks."
        )

    def sqrt(self) -> "Lanes":
        return self._intrinsic("sqrt")

    def ceil(self) -> "Lanes":
        return self._intrinsic("ceil")

    def floor(self) -> "Lanes":
        return self._intrinsic("floor")

    def __getattr__(self, name: str) -> Any:
        """np.sin and its like look for a method of their name on each element of a plain array."""
        if name not in C_FUNCTIONS:
            raise AttributeError(f"a single signal has no attribute {name!r}")
        return lambda *others: self.call_c(C_FUNCTIONS[name], self, *others)

    def conjugate(self) -> "Lanes":
        return self

    def like(self, other: Any) -> "Lanes":
        """`other` as a number with as many lanes as this has. A condition counts as 1 or 0."""
        kind = lane_type(self.width)
        if not isinstance(other, Lanes):
            return Lanes(self.builder, ir.Constant(kind, float(other)))
        return Lanes(self.builder, self.builder.uitofp(other.value, kind)) if other._is_condition else other

    @property
    def width(self) -> int:
        return getattr(self.value.type, "count", 1)

    @property
    def truth(self) -> Any:
        return self.value if self._is_condition else (self != 0).value

    @property
    def _is_condition(self) -> bool:
        return isinstance(getattr(self.value.type, "element", self.value.type), ir.IntType)

    def split(self) -> list[Any]:
        """The double of each lane."""
        if self.width == 1:
            return [self.value]
        return [self.builder.extract_element(self.value, LANE(lane)) for lane in range(self.width)]

    def call_c(self, name: str, *arguments: Any) -> "Lanes":
        function = self._declare(name, ir.DoubleType(), len(arguments))
        lanes = zip(*(self.like(argument).split() for argument in arguments), strict=True)
        return join(self.builder, [self.builder.call(function, doubles) for doubles in lanes])

    def _intrinsic(self, name: str) -> "Lanes":
        suffix = f"v{self.width}f64" if self.width > 1 else "f64"
        function = self._declare(f"llvm.{name}.{suffix}", lane_type(self.width), 1)
        return Lanes(self.builder, self.builder.call(function, [self.like(self).value]))

    def _declare(self, name: str, kind: Any, arguments: int) -> Any:
        module = self.builder.module
        return module.globals.get(name) or ir.Function(
            module, ir.FunctionType(kind, [kind] * arguments), name
        )


def lane_type(width: int) -> Any:
    return ir.DoubleType() if width == 1 else ir.VectorType(ir.DoubleType(), width)


def join(builder: Any, doubles: list[Any]) -> Lanes:
    """One double for each lane, as a `Lanes`."""
    if len(doubles) == 1:
        return Lanes(builder, doubles[0])
    vector = ir.Constant(lane_type(len(doubles)), 0.0)
    for lane, double in enumerate(doubles):
        vector = builder.insert_element(vector, double, LANE(lane))
    return Lanes(builder, vector)


def only_if_any(condition: Any, compute: Callable[[], Any], otherwise: Any) -> Any:
    """Skip `compute` unless `condition` holds in some lane. It must equal `otherwise` in all other lanes."""
    if not isinstance(condition, Lanes):
        return compute() if condition else otherwise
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

    return signals(np.frompyfunc(merge, 2, 1)(_plain(computed), _plain(otherwise)))


def _where(condition: Any, yes: Any, no: Any) -> Any:
    if not isinstance(condition, Lanes):
        return yes if condition else no
    chosen = condition.builder.select(condition.truth, condition.like(yes).value, condition.like(no).value)
    return Lanes(condition.builder, chosen)


def _clip(value: Any, low: Any, high: Any) -> Any:
    raised = _where(value < low, low, value)  # a NaN stays a NaN, so that it is noticed
    return _where(raised > high, high, raised)


def _numpy_function(name: str) -> Callable[..., Any]:
    def apply(*arguments: Any) -> Any:
        signal = next((argument for argument in arguments if isinstance(argument, Lanes)), None)
        if signal is None:
            return float(getattr(np, name)(*arguments))
        return (
            signal.call_c(C_FUNCTIONS[name], *arguments) if name in C_FUNCTIONS else getattr(signal, name)()
        )

    return apply


_BINARY = {
    **{"less": operator.lt, "less_equal": operator.le, "greater": operator.gt, "greater_equal": operator.ge},
    **{"equal": operator.eq, "not_equal": operator.ne},
    **{"logical_and": operator.and_, "logical_or": operator.or_},
    "minimum": lambda a, b: _where(b < a, b, a),
    "maximum": lambda a, b: _where(b > a, b, a),
}
_ELEMENTWISE = {
    **{name: np.frompyfunc(function, 2, 1) for name, function in _BINARY.items()},
    **{
        name: np.frompyfunc(_numpy_function(name), getattr(np, name).nin, 1)
        for name in (*C_FUNCTIONS, "sqrt", "ceil", "floor")
    },
    "sign": np.frompyfunc(lambda a: _where(a > 0, 1.0, _where(a < 0, -1.0, 0.0)), 1, 1),
    "logical_not": np.frompyfunc(lambda a: a == 0, 1, 1),
    **dict.fromkeys(["deg2rad", "radians"], np.frompyfunc(lambda a: a * (np.pi / 180), 1, 1)),
    **dict.fromkeys(["rad2deg", "degrees"], np.frompyfunc(lambda a: a * (180 / np.pi), 1, 1)),
    "fabs": np.frompyfunc(abs, 1, 1),
    "clip": np.frompyfunc(_clip, 3, 1),
    "where": np.frompyfunc(_where, 3, 1),
}


def array(elements: Any) -> Any:
    """`np.array` of signals and numbers, on which all of NumPy's element-wise functions work."""
    return signals(np.array(elements))


def where(condition: Any, yes: Any, no: Any) -> Any:
    return signals(_ELEMENTWISE["where"](*map(_plain, (condition, yes, no))))


def clip(value: Any, a_min: Any, a_max: Any) -> Any:
    bounds = -np.inf if a_min is None else a_min, np.inf if a_max is None else a_max
    return signals(_ELEMENTWISE["clip"](*map(_plain, (value, *bounds))))


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    value = fp[0]
    for index in range(len(xp) - 1):
        share = clip((x - xp[index]) / (xp[index + 1] - xp[index]), 0.0, 1.0)
        value = value + share * (fp[index + 1] - fp[index])
    return value


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": where,
    "clip": clip,
    "interp": _interp,
    "round": lambda a, decimals=0: np.rint(a * 10.0**decimals) / 10.0**decimals,
}
