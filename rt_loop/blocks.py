"""All that a controller, pilot or task of your own needs. docs/plugins.md shows how to write one."""

from rt_loop.controllers.base import Applied, Controller, Measured
from rt_loop.controllers.nominal import Nominal
from rt_loop.controllers.projection import dead_zone_of, past_dead_zone, project, projection_bounds
from rt_loop.controllers.sampled.hold import SampledController
from rt_loop.kernel.block import adaptive_gain, delay_line, recorded, sparse, state
from rt_loop.kernel.lanes import array
from rt_loop.pilots.base import Pilot, View
from rt_loop.pilots.design import Design
from rt_loop.plugins.loading import register
from rt_loop.tasks import Task

__all__ = [
    "Applied",
    "Controller",
    "Design",
    "Measured",
    "Nominal",
    "Pilot",
    "SampledController",
    "Task",
    "View",
    "adaptive_gain",
    "array",
    "dead_zone_of",
    "delay_line",
    "past_dead_zone",
    "project",
    "projection_bounds",
    "recorded",
    "register",
    "sparse",
    "state",
]
