"""Fingerprints of our own code, so that results of two versions are never mixed unnoticed."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
RESULT_SOURCES = (
    *("aircraft/*", "controllers/*", "pilots/*", "tasks/*", "elevator", "step", "design", "linear"),
    *("matrix_equations", "settings", "flight/*", "kernel/*", "scenario/schema"),
    *("assessment/scores", "assessment/tally", "aircraft/jsbsim/*", "sampled/*"),
    *("offline/one_by_one", "offline/batch", "offline/inputs", "offline/sweeps/chunk"),
)


@cache
def results_digest() -> str:
    """Equal where the same code computes a sweep's rows, whatever the Python version and the line ends."""
    paths = [path for pattern in RESULT_SOURCES for path in sorted(PACKAGE.glob(f"{pattern}.py"))]
    return _digest("", paths)


@cache
def code_digest() -> str:
    """Equal in processes that would give the same answer to any task."""
    return _digest(results_digest(), sorted((PACKAGE / "assessment").rglob("*.py")))


def _digest(start: str, paths: list[Path]) -> str:
    text = "".join([start, *(path.read_text(encoding="utf-8") for path in paths)])
    return hashlib.sha256(text.encode()).hexdigest()[:16]
