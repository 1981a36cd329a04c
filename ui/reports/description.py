"""A result, described once. `terminal` prints the description and `page` writes it as HTML.

It is plain data, so a user's text can only ever be text. Verdicts, warnings and limits always reach both.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Verdict:
    """The answer in a sentence or two, with the few numbers (label, value) that carry it."""

    text: str
    tone: Literal["good", "caution", "poor", "neutral"] = "neutral"
    numbers: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Table:
    """The first `text_columns` align left, and the numbers right. A table without rows is left out."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1


@dataclass(frozen=True)
class Plot:
    """Drawn only for a page or a file. `name` is the stem of that file, and is unique in its report."""

    name: str
    draw: Callable[[], Figure]
    caption: str = ""


@dataclass(frozen=True)
class Details:
    """What only the page shows. It is not worked out until a page or its figures are asked for."""

    build: Callable[[], Iterable[Text | Table | Plot]]


Block = Verdict | Text | Table | Plot | Details


@dataclass(frozen=True)
class Section:
    """An empty title gives no heading. A section with nothing to show is left out."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    """`warnings` say what is doubtful about this result; `limits` say what no result of its kind shows."""

    title: str
    subtitle: str
    verdict: Verdict
    sections: Sequence[Section] = ()
    warnings: Sequence[str] = ()
    limits: Sequence[str] = ()
