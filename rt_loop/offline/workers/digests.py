"""Fingerprints of our own code, so that results of two versions are never mixed unnoticed."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
# A sweep's rows depend on nothing in these. Every other file counts, so that a new one cannot be forgotten.
BESIDE_RESULTS = ("assessment", "live", "system")


@cache
def results_digest() -> str:
    """Equal where the same code computes a sweep's rows, whatever the Python version and the line ends."""
    return _digest(without=BESIDE_RESULTS)


@cache
def code_digest() -> str:
    """Equal in processes that would give the same answer to any work."""
    return _digest(without=())


def _digest(without: tuple[str, ...]) -> str:
    names = sorted(path.relative_to(PACKAGE).parts for path in PACKAGE.rglob("*.py"))
    texts = [PACKAGE.joinpath(*name).read_text(encoding="utf-8") for name in names if name[0] not in without]
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:16]
