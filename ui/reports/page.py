"""A report as one self-contained HTML page, and its figures as files."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

from rt_loop.errors import InputError
from ui.reports.description import Block, Details, Plot, Report, Table
from ui.reports.figures import FIGURE_FORMATS, figure_bytes, inline_svg


def page_html(report: Report) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader("ui.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(kind=lambda block: type(block).__name__, svg=inline_svg, shown=_shown)
    return templates.get_template("page.html").render(report=report, version=version("pilotloop"))


def write_page(report: Report, path: Path, *, overwrite: bool = False) -> None:
    _write_files({path: page_html(report).encode("utf-8", errors="replace")}, overwrite)


def save_figures(
    report: Report, folder: Path, file_format: str = "pdf", *, overwrite: bool = False
) -> list[Path]:
    """Write each plot as `folder/name.pdf` or `.svg`, for papers."""
    if file_format not in FIGURE_FORMATS:
        raise InputError(f"Figures are saved as {' or '.join(FIGURE_FORMATS)}, not {file_format!r}.")
    files = {
        folder / f"{block.name}.{file_format}": figure_bytes(block.draw(), file_format)
        for section in report.sections
        for block in _shown(section.blocks)
        if isinstance(block, Plot)
    }
    _write_files(files, overwrite)
    return list(files)


def _shown(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        for part in block.build() if isinstance(block, Details) else [block]:
            if not isinstance(part, Table) or part.rows:
                yield part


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
