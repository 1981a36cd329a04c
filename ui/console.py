"""What is printed in the terminal."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def print_json(result: Mapping[str, Any]) -> None:
    """Print a command's one JSON object. A missing number must be None: NaN is not JSON."""
    print(json.dumps(result, indent=2, allow_nan=False))


def tell(message: str) -> None:
    """Say something on standard error, where it cannot spoil `--json`."""
    print(message, file=sys.stderr, flush=True)


def print_table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> None:
    print(table_text(rows, header))


def table_text(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> str:
    """Aligned columns. Cells are plain text, so a user's brackets are never taken for markup."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, show_header=bool(header), pad_edge=False)
    for title in header:
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell) for cell in row))
    for column in table.columns:
        column.overflow = "fold"
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    with console.capture() as captured:
        console.print(table)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())
