"""What a criterion finds."""

from dataclasses import dataclass, field
from typing import Any, Literal

Grade = Literal["good", "fair", "poor"]
GRADES = (None, "good", "fair", "poor")  # the worst last
LEVELS: dict[int, tuple[Grade, str]] = {
    1: ("good", "Level 1"),
    2: ("fair", "Level 2"),
    3: ("poor", "Level 3"),
}


@dataclass(frozen=True)
class Finding:
    """`values` are named as in `criteria --json`. The grade and its words are only indicative.

    A criterion that does not apply has no grade, and its note says why.
    """

    values: dict[str, Any] = field(default_factory=dict)
    grade: Grade | None = None
    words: str = "does not apply"
    note: str = ""
