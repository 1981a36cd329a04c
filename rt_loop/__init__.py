"""The aircraft, its adaptive controller, the pilot models, and the loop that steps them.

The names in `__all__` are the public interface; the modules behind them may change.
"""

from rt_loop.imports import lazy_exports

_HOMES = {
    "Flight": "flight.result",
    "InputError": "errors",
    "PilotloopError": "errors",
    "Scenario": "scenario.schema",
    "Sweep": "offline.sweeps.result",
    "builtin_scenarios": "scenario.read",
    "criteria": "assessment.criteria.assess",
    "delay_margin": "assessment.margin",
    "evaluate": "assessment.evaluation.run",
    "load_plugin": "plugins.loading",
    "load_scenario": "flight.load",
    "paper_study": "assessment.paper",
    "read_sweep": "offline.sweeps.result",
    "simulate": "offline.simulation",
    "sweep": "offline.sweeps.run",
    "tune": "assessment.tuning.run",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_exports(__name__, _HOMES)
