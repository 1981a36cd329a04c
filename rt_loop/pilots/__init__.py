"""The pilot models by `pilot.model`. A new one is a file with a `Pilot`, and an entry here."""

from rt_loop.pilots.adaptive import Adaptive, DelayFree, Frozen
from rt_loop.pilots.base import Pilot
from rt_loop.pilots.functions import PilotModel
from rt_loop.pilots.mcruer import Crossover, Precision
from rt_loop.pilots.optimal import Optimal
from rt_loop.pilots.structural import Structural

__all__ = ["PILOTS", "PilotModel"]

PILOTS: dict[str, type[Pilot]] = {
    block.name: block for block in (Adaptive, Frozen, DelayFree, Crossover, Precision, Structural, Optimal)
}
