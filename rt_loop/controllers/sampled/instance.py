"""One instance of a user's sampled controller, whose every call is checked and timed."""

import contextlib
import math
from time import perf_counter
from typing import Any

import numpy as np

from rt_loop.controllers.sampled.hold import Recipe, as_seen
from rt_loop.errors import PilotloopError
from rt_loop.signals import FloatArray
from rt_loop.user_code import describe_error

# Loading a network's weights, or a unit's library, may take longer than any call in flight.
LEAST_START_TIMEOUT_S = 60.0


class ControllerFailed(Exception):
    """Its text says how, as the rest of a sentence about the controller."""


class Instance:
    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self._inputs = recipe, recipe.nominal.plant.m
        # Another thread watches these. The count is odd while the user's code runs.
        self.crossings, self.timeout_s, self.has_hung = 0, recipe.kind.timeout_s, False
        # The flight and its ghost share a tick, so a call may take half of one.
        self.allowed_s = 0.5 / (recipe.nominal.rate_hz * recipe.every_ticks)
        self.calls, self.slow_calls, self.slow_calls_s = 0, 0, 0.0
        self._controller: Any = None

    def start(self) -> None:
        recipe = self.recipe
        self.timeout_s = max(recipe.kind.timeout_s, LEAST_START_TIMEOUT_S)
        self._controller = self._call(recipe.kind, recipe.keys, recipe.nominal)
        self.timeout_s = recipe.kind.timeout_s

    def control(self, offered: FloatArray, time_s: float) -> FloatArray:
        seen = as_seen(offered.copy(), self._inputs, time_s, self.recipe.nominal)
        began_s = perf_counter()
        answer = self._call(self._controller.control, seen)
        self.calls += 1
        if (took_s := perf_counter() - began_s) > self.allowed_s:
            self.slow_calls, self.slow_calls_s = self.slow_calls + 1, self.slow_calls_s + took_s
        try:
            u_c = np.asarray(answer)
        except Exception:  # whatever the user's object raises
            u_c = np.asarray(None)
        if u_c.dtype.kind not in "fiu" or u_c.size != self._inputs:
            wanted = "one number" if self._inputs == 1 else f"{self._inputs} numbers, one for each input"
            raise ControllerFailed(f"returned {answer!r:.60}, and must return {wanted}")
        u_c = u_c.ravel()
        if not math.isfinite(sum(u_c.tolist())):
            raise ControllerFailed(f"returned {'NaN' if np.isnan(u_c).any() else 'an infinite deflection'}")
        return u_c

    def records(self) -> list[float]:
        try:
            return [
                np.asarray(getattr(self._controller, name), float).item() for name in self.recipe.kind.records
            ]
        except (AttributeError, TypeError, ValueError) as error:
            raise ControllerFailed(f"must hold one number in each attribute of `records` ({error})") from None

    def close(self) -> None:
        controller, self._controller = self._controller, None
        if controller is not None and not self.has_hung:
            with contextlib.suppress(ControllerFailed):  # the flight is over, and loses nothing by it
                self._call(controller.close)

    def hang(self) -> str:
        """Give it up. Returns what `ControllerFailed` would say."""
        self.has_hung = True
        return f"hung: it gave no answer within {self.timeout_s:g} s"

    def failure(self, how: object) -> str:
        return f"the {self.recipe.kind.name} controller {how}"

    def _call(self, function: Any, *arguments: Any) -> Any:
        self.crossings += 1
        try:
            answer = function(*arguments)
        except PilotloopError as error:
            raise ControllerFailed(f"cannot go on: {error}") from error
        except (Exception, SystemExit) as error:
            raise ControllerFailed(f"raised an error: {describe_error(error)}") from None
        finally:
            self.crossings += 1
        if self.has_hung:  # the flight has gone on without it
            raise ControllerFailed("answered too late")
        return answer
