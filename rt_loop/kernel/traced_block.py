"""A block's methods run on a traced copy of it, whose attributes are the kernel's signals or numbers."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from rt_loop.kernel.block import DelayLine, Layout
from rt_loop.kernel.lanes import NotCompilable, TracedArray, clip
from rt_loop.words import near


class Values(Protocol):
    def __getitem__(self, name: str, /) -> Any: ...

    def __setitem__(self, name: str, value: Any, /) -> None: ...


class Memory:
    """Where a traced block's attributes live."""

    def __init__(self, layout: Layout, store: Values) -> None:
        self.layout, self._store, self._shapes = layout, store, dict(layout.numbers)
        self.noted: dict[str, Any] = {}  # the recorded signals
        self._stage: Mapping[str, Any] | None = None

    def load(self, name: str) -> Any:
        if name in self.noted:
            return self.noted[name]
        if name not in self._shapes:
            raise NotCompilable(f"self.{name} is read before it is assigned.")
        value = self._stage[name] if self._stage and name in self._stage else self._store[name]
        if isinstance(value, TracedArray):
            value.flags.writeable = False  # assigning to one element would be lost without a word
        return value

    def assign(self, name: str, value: Any) -> None:
        if name not in self.layout.states and name not in self.layout.columns:
            raise NotCompilable(
                f"self.{name} cannot change in flight, since __init__ does not declare it as a state"
                f"{near(name, self.layout.states)}. Write self.{name} = state(initial_value) there."
            )
        if self._stage is not None:
            raise NotCompilable(
                f"self.{name} is assigned in a method that runs several times in a tick. "
                "Give its derivative in `rates`, or assign it in `sample`."
            )
        if name in self._shapes:
            self._store[name] = self.bounded(name, self.shaped(name, value, f"self.{name}"))
        else:
            self.noted[name] = fitted(value, (len(self.layout.columns[name]),), f"self.{name}")

    def shaped(self, name: str, value: Any, what: str) -> Any:
        return fitted(value, self._shapes[name], what)

    def bounded(self, name: str, value: Any) -> Any:
        return clip(value, *self._store[f"{name}.bounds"]) if f"{name}.bounds" in self._shapes else value

    @contextmanager
    def at_stage(self, states: Mapping[str, Any]) -> Iterator[None]:
        """Meanwhile these states have these values, and none can be assigned."""
        before, self._stage = self._stage, states
        try:
            yield
        finally:
            self._stage = before


def traced_block(layout: Layout, store: Values, lines: Mapping[str, DelayLine] | None = None) -> Any:
    """An instance of the block's class. `memory_of` gives its memory."""
    memory, names = Memory(layout, store), [*dict(layout.numbers), *layout.columns]

    def missing(_block: Any, name: str) -> Any:
        known = [*names, *layout.switches, *layout.lines]
        raise AttributeError(f"self.{name} is not declared in __init__{near(name, known)}")

    members = {name: property(lambda _block, name=name: memory.load(name)) for name in names}  # type: ignore[misc]
    hooks = {"__setattr__": lambda _block, name, value: memory.assign(name, value), "__getattr__": missing}
    block: Any = object.__new__(type(layout.kind.__name__, (layout.kind,), members | hooks))
    vars(block).update(layout.switches, **(lines or {}), _memory=memory)
    return block


def memory_of(block: Any) -> Memory:
    return vars(block)["_memory"]


def fitted(value: Any, shape: tuple[int, ...], what: str) -> Any:
    """`value` as an array of `shape`. Only sizes of 1 may differ: broadcasting would hide a mistake."""
    array = np.asarray(value)
    if value is None or array.dtype.kind not in "Ofiub":
        raise NotCompilable(f"{what} must be a number or an array, and is {value!r:.40}.")
    if [size for size in array.shape if size != 1] != [size for size in shape if size != 1]:
        raise NotCompilable(f"{what} has the shape {array.shape}, and must have the shape {shape}.")
    array = array.reshape(shape)
    return (
        array[()] if not shape else array.view(TracedArray) if array.dtype == object else array.astype(float)
    )


def returned(method: Callable[[Any], Any], seen: Any, shape: tuple[int, ...]) -> Any:
    """What a block's method gives, which must have `shape`."""
    value = method(seen)
    with _blaming(method):
        return fitted(value, shape, f"what `{method.__name__}` returns")


def checked_rates(block: Any, seen: Any) -> dict[str, Any]:
    memory, rates = memory_of(block), block.rates(seen)
    with _blaming(block.rates):
        if not isinstance(rates, dict):
            raise NotCompilable('`rates` must return a dictionary, such as {"integral": error}.')
        for name in rates.keys() - memory.layout.states:
            raise NotCompilable(
                f"`rates` gives {name!r}, which __init__ does not declare as a state"
                f"{near(str(name), memory.layout.states)}."
            )
        return {name: memory.shaped(name, rate, f"the rate of {name}") for name, rate in rates.items()}


@contextmanager
def _blaming(method: Any) -> Iterator[None]:
    """The method has returned, so the traceback would not show it."""
    try:
        yield
    except NotCompilable as error:
        error.method = method
        raise
