"""The aircraft, its adaptive controller, the pilot models, and the loop that steps them.

The names in `__all__` are the public interface; the modules behind them may change.
"""

from rt_loop.lazy import lazy_exports

_HOMES = {
    "Flight": "flight",
    "InputError": "errors",
    "PilotloopError": "errors",
    "Scenario": "scenario.schema",
    "Sweep": "sweeps.result",
    "builtin_scenarios": "scenario.load",
    "delay_margin": "margin",
    "load_scenario": "scenario.load",
    "paper_study": "paper",
    "read_sweep": "sweeps.result",
    "simulate": "simulation",
    "sweep": "sweeps.run",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_exports(__name__, _HOMES)
