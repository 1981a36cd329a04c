"""The flags of every command that draws: checked before the work, and written after it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from rt_loop.errors import InputError, PilotloopError
from rt_loop.system.outputs import OutputExists, check_output, require_writable, unused_name
from ui.commands.common import JsonOption, OverwriteOption, option
from ui.console import tell
from ui.reports.description import Report
from ui.reports.terminal import print_report


class FigureFormat(StrEnum):
    PNG = "png"
    PDF = "pdf"
    SVG = "svg"


@dataclass(frozen=True)
class Outputs:
    report: Annotated[Path | None, option("OUT.html", "Write a one-page report.")] = None
    plot: Annotated[Path | None, option("FILE.png|pdf|svg", "Save its first figure.")] = None
    figures: Annotated[Path | None, option("DIR", "Save all of its figures.")] = None
    figure_format: Annotated[FigureFormat, typer.Option(help="The format of --figures.")] = FigureFormat.PDF
    overwrite: OverwriteOption = False
    as_json: JsonOption = False

    def check(self, usual_figure: str, out: Path | None = None, *, is_repeat: bool = False) -> None:
        """Before the work. Which figures there will be is not known yet, so only the usual one is looked for.

        `out` is the command's own file. A repeat of the same work may find its own plot there.
        """
        seen: dict[Path, str] = {}
        named = {"--out": out, "--report": self.report, "--plot": self.plot, "--figures": self.figures}
        for flag, path in named.items():
            if path and (other := seen.setdefault(path.resolve(), flag)) != flag:
                raise InputError(f"{other} and {flag} are both {path}. Give each its own name.")
        suffixes = [f".{each}" for each in FigureFormat]
        check_output(self.plot, "--plot", overwrite=self.overwrite or is_repeat, suffixes=suffixes)
        check_output(self.report, "--report", overwrite=self.overwrite)
        if self.figures:
            require_writable(self.figures, "--figures", is_folder=True)
            figure = self.figures / f"{usual_figure}.{self.figure_format}"
            check_output(figure, "--figures", overwrite=self.overwrite)
        require_writable(out, "--out")

    def deliver(
        self,
        described: Report,
        values: Callable[[], Mapping[str, Any]],
        out: tuple[Path, Callable[[Path], object]] | None = None,
    ) -> None:
        """Write the files, and print the result. `values` gives its JSON, and `out` writes a further file.

        A file that cannot be written costs neither the others nor the printed result.
        """
        errors = []
        for path, write in [*filter(None, [out]), *self._files(described)]:
            try:
                _write_or_set_aside(path, write)
            except PilotloopError as error:
                errors.append(error)
        failure = {"error": "; ".join(map(str, errors))} if errors else {}
        print_report(described, {**values(), **failure} if self.as_json else None)
        if errors:
            tell(f"error: {failure['error']}")
            raise typer.Exit(errors[0].exit_code)

    def _files(self, described: Report) -> list[tuple[Path, Callable[[Path], object]]]:
        from ui.reports.page import save_figures, save_first_figure, write_page

        overwrite = self.overwrite
        files: list[tuple[Path | None, Callable[[Path], object]]] = [
            (self.plot, lambda path: save_first_figure(described, path, overwrite=overwrite)),
            (
                self.figures,
                lambda path: save_figures(described, path, self.figure_format, overwrite=overwrite),
            ),
            (self.report, lambda path: write_page(described, path, overwrite=overwrite)),
        ]
        return [(path, write) for path, write in files if path]


def _write_or_set_aside(path: Path, write: Callable[[Path], object]) -> None:
    try:
        write(path)
    except OutputExists as error:
        write(spare := unused_name(path))
        raise InputError(f"{error}. So that it is not lost, the new one is in {spare}") from None
    tell(f"Wrote {path}")
