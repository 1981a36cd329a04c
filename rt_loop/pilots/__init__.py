"""The pilot models by `pilot.model`. A new one is a file here, with a `Pilot` that has a `name`."""

from rt_loop.imports import classes_in
from rt_loop.pilots.adaptive import Adaptive, DelayFree, Frozen
from rt_loop.pilots.base import Pilot
from rt_loop.pilots.functions import PilotModel
from rt_loop.pilots.mcruer import Crossover, Precision
from rt_loop.pilots.optimal import Optimal
from rt_loop.pilots.structural import Structural

__all__ = ["PILOTS", "PilotModel"]

# In the order in which messages and rankings list them.
_FIRST: list[type[Pilot]] = [Adaptive, Frozen, DelayFree, Crossover, Precision, Structural, Optimal]
PILOTS: dict[str, type[Pilot]] = {
    block.name: block for block in (*_FIRST, *classes_in(__name__, Pilot)) if "name" in vars(block)
}
