"""The tests pass without the optional extras too."""

from importlib.util import find_spec

from rt_loop import builtin_scenarios


def flyable_scenarios():
    """The built-in scenarios that this installation can fly."""
    return [name for name in builtin_scenarios() if "jsbsim" not in name or find_spec("jsbsim")]
