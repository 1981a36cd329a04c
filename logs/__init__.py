"""Recordings: write, read, export and analyse them.

The names in `__all__` are the public interface; the modules behind them may change.
"""

from rt_loop.imports import lazy_exports

_HOMES = {
    "Recording": "recording",
    "TrackingRun": "analysis.frequency",
    "adaptation": "analysis.adaptation",
    "analyze_study": "study.analysis.analysis",
    "compare": "analysis.compare",
    "dry_run": "study.dry_run",
    "export": "exporting",
    "fit": "analysis.fit",
    "flight_metrics": "analysis.metrics",
    "identify": "analysis.frequency",
    "import_runs": "importing.runs",
    "info": "summary",
    "read_recording": "recording",
    "read_run": "analysis.frequency",
    "read_runs": "analysis.frequency.load",
    "save": "offline",
    "study_power": "study.analysis.power",
    "verify": "verification",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_exports(__name__, _HOMES)
