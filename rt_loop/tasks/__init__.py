"""The tracking tasks, by `task.kind`. A new one is a file here, with a `Task` whose `kind` has a default."""

from rt_loop.imports import classes_in
from rt_loop.tasks.sampled import Sampled
from rt_loop.tasks.sines import Sines
from rt_loop.tasks.steps import RandomSteps, Square, Steps
from rt_loop.tasks.task import Task, kind_of

# The first whose keys fit is taken when a scenario gives no kind.
_KINDS: list[type[Task]] = [Square, Steps, RandomSteps, Sines, Sampled, *classes_in(__name__, Task)]
TASKS: dict[str, type[Task]] = {kind_of(task): task for task in _KINDS if kind_of(task)}
