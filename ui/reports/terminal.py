"""A report in the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from ui.console import print_json, table_text, warn
from ui.reports.description import Block, Report, Table, Text, Verdict

WIDEST_PARAGRAPH = 110


def print_report(report: Report, json_instead: Mapping[str, Any] | None = None) -> None:
    """Print the report, or the command's JSON object. The warnings go to standard error either way."""
    if json_instead is None:
        print(terminal_text(report), flush=True)
    else:
        print_json(json_instead)
    warn(report.warnings)


def terminal_text(report: Report) -> str:
    """All but the warnings, the plots and the details."""
    parts = [_wrapped(": ".join(filter(None, [report.title, report.subtitle]))), *_paragraphs(report.verdict)]
    for section in report.sections:
        if shown := [paragraph for block in section.blocks for paragraph in _paragraphs(block)]:
            parts.append(_heading(section.title) + "\n\n".join(shown))
    if report.limits:
        parts.append(_heading("Limits") + "\n".join(_wrapped(f"- {item}", "  ") for item in report.limits))
    return "\n\n".join(parts)


def _paragraphs(block: Block) -> Iterator[str]:
    match block:
        case Verdict():
            yield _wrapped(block.text) + (f"\n{table_text(block.numbers)}" if block.numbers else "")
        case Text():
            yield _wrapped(block.text)
        case Table() if block.rows:
            table = table_text(block.rows, block.header if any(block.header) else ())
            yield f"{table}\n{_wrapped(block.caption)}".rstrip()


def _heading(title: str) -> str:
    return f"{title}\n{'-' * len(title)}\n" if title else ""


def _wrapped(text: str, indent: str = "") -> str:
    """In a pipe a paragraph stays on one line, so that it can be searched for."""
    if not sys.stdout.isatty():
        return text
    width = min(shutil.get_terminal_size().columns, WIDEST_PARAGRAPH)
    lines = textwrap.TextWrapper(width, subsequent_indent=indent, break_on_hyphens=False)
    return "\n".join(map(lines.fill, text.splitlines()))
