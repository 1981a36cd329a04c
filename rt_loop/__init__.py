"""The aircraft, its adaptive controller, the pilot models, and the loop that steps them.

The names in `__all__` are the public interface; the modules behind them may change.
"""

from rt_loop.lazy import lazy_exports

_HOMES = {
    "Flight": "flight",
    "InputError": "errors",
    "PilotloopError": "errors",
    "Scenario": "scenario.schema",
    "builtin_scenarios": "scenario.load",
    "load_scenario": "scenario.load",
    "simulate": "simulation",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
