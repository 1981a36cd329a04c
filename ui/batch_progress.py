"""Follow a batch of runs on standard error, and stop it at Ctrl-C or SIGTERM."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from rt_loop.errors import PilotloopError
from rt_loop.system.children import on_stop_signals
from ui.console import tell

# Where standard error is no terminal, progress is a plain line this often.
PLAIN_LINE_EVERY_S = 5.0


@contextmanager
def following_runs() -> Iterator[Callable[[int, int], None]]:
    """Gives the `progress` for `sweep` or `delay_margin`. A signal is acted on between chunks of runs."""
    console, signals = Console(stderr=True), list[bool]()
    started_s = said_s = 0.0
    first_done: int | None = None

    def on_signal() -> None:
        if signals:  # asked twice: wait no longer
            raise PilotloopError("interrupted")
        signals.append(True)

    def show(done: int, total: int) -> None:
        nonlocal started_s, said_s, first_done
        if signals and done < total:
            raise PilotloopError("interrupted")
        now_s, text = time.monotonic(), f"{done:,} of {total:,} runs"
        if first_done is None:
            started_s, said_s, first_done = now_s, now_s, done
            tell(f"Found {text} already flown" if done else f"Flying {total:,} runs")
        elif first_done < done < total:
            text += f", about {(total - done) * (now_s - started_s) / (done - first_done):,.0f} s left"
        bar.update(task, completed=done, total=total, description=text)
        if not console.is_terminal and now_s - said_s >= PLAIN_LINE_EVERY_S:
            tell(text)
            said_s = now_s

    columns = (BarColumn(), TextColumn("{task.description}", markup=False))
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("starting", total=None)
    with on_stop_signals(on_signal), bar:
        yield show
