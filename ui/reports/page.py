"""A report is plain data that one template renders, so a user's text can only ever be text."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from rt_loop.errors import InputError
from ui.reports.figures import FIGURE_FORMATS, figure_bytes, inline_svg


@dataclass(frozen=True)
class Verdict:
    """The answer in a sentence or two, with the few numbers (label, value) that carry it."""

    text: str
    tone: Literal["good", "caution", "poor", "neutral"] = "neutral"
    numbers: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Limits:
    """What the verdict does not show. Left out when empty."""

    items: Sequence[str]
    title: str = "Limits"


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Table:
    """Cells are formatted by the caller. The first `text_columns` align left, and the numbers right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1


@dataclass(frozen=True)
class Plot:
    """`name` is the stem of the figure's file, and is unique in its report."""

    name: str
    figure: Figure
    caption: str = ""


Block = Verdict | Limits | Text | Table | Plot


@dataclass(frozen=True)
class Section:
    """An empty title gives no heading."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    sections: Sequence[Section]

    def html(self) -> str:
        templates = Environment(
            loader=PackageLoader("ui.reports"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.filters.update(kind=lambda block: type(block).__name__, svg=inline_svg)
        return templates.get_template("page.html").render(report=self, version=version("pilotloop"))

    def write(self, path: Path, *, overwrite: bool = False) -> None:
        _write_files({path: self.html().encode("utf-8", errors="replace")}, overwrite)

    def save_figures(self, folder: Path, file_format: str = "pdf", *, overwrite: bool = False) -> list[Path]:
        """Write each plot as `folder/name.pdf` or `.svg`, for papers."""
        if file_format not in FIGURE_FORMATS:
            raise InputError(f"Figures are saved as {' or '.join(FIGURE_FORMATS)}, not {file_format!r}.")
        files = {
            folder / f"{block.name}.{file_format}": figure_bytes(block.figure, file_format)
            for section in self.sections
            for block in section.blocks
            if isinstance(block, Plot)
        }
        _write_files(files, overwrite)
        return list(files)


def refuse_existing(path: Path | None, overwrite: bool = False) -> None:
    """Call this before a long analysis too, so that it is not done in vain."""
    if path is not None and not overwrite and path.exists():
        raise InputError(f"{path} already exists. Choose another name, or remove it first.")


def _write_files(files: dict[Path, bytes], overwrite: bool) -> None:
    for path in files:
        refuse_existing(path, overwrite)
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb" if overwrite else "xb") as file:
                file.write(content)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
