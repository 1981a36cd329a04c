"""Recordings: write, read, export and analyse them.

The names in `__all__` are the public interface; the modules behind them may change.
"""

from rt_loop.lazy import lazy_exports

_HOMES = {
    "Recording": "recording",
    "export": "exporting",
    "info": "summary",
    "read_recording": "recording",
    "save": "offline",
    "verify": "verification",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
