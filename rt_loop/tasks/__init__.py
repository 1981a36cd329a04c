"""The tracking tasks, by `task.kind`. A new one is a file with a `Task` and a line here."""

from rt_loop.tasks.random_steps import RandomSteps
from rt_loop.tasks.sampled import Sampled
from rt_loop.tasks.sines import Sines
from rt_loop.tasks.square import Square
from rt_loop.tasks.steps import Steps
from rt_loop.tasks.task import Task

# The first whose keys fit is taken when a scenario gives no kind.
TASKS: dict[str, type[Task]] = {
    "square": Square,
    "steps": Steps,
    "random-steps": RandomSteps,
    "sines": Sines,
    "sampled": Sampled,
}
