"""The attached sticks, live, for a process that must not load SDL: any that uses Qt."""

import json
import subprocess
import threading
from typing import Any, Self

from devices.stick import StickState
from rt_loop.errors import PilotloopError
from rt_loop.system.children import start_child

START_TIMEOUT_S = 30.0


class StickMonitor:
    """Watches through a child process, which ends with this one. Only `wait` waits for it.

    `sticks` is the newest snapshot, about 10 ms old. It is empty until `ready`, and again once the
    child has died, when `error` says why. Close the monitor before a flight: it costs processor time.
    """

    def __init__(self) -> None:
        self.sticks: tuple[StickState, ...] = ()
        self.error: str | None = None
        self._answered = threading.Event()
        self._closing = False
        self._process = start_child(
            "devices.monitor_process",
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        threading.Thread(target=self._listen, name="stick monitor", daemon=True).start()

    @property
    def ready(self) -> bool:
        """Whether the first snapshot, or an error, has come."""
        return self._answered.is_set()

    def wait(self, timeout_s: float = START_TIMEOUT_S) -> tuple[StickState, ...]:
        """`sticks`, once `ready`. PilotloopError if the child has died or does not answer."""
        if not self._answered.wait(timeout_s):
            raise PilotloopError(
                f"The search for joysticks gave no answer in {timeout_s:g} s. "
                "Unplug other USB devices and try again."
            )
        if self.error:
            raise PilotloopError(self.error)
        return self.sticks

    def _listen(self) -> None:
        assert self._process.stdout
        last_words = ""
        with self._process.stdout as lines:
            for line in lines:
                try:
                    self.sticks = tuple(_stick(fields) for fields in json.loads(line)["sticks"])
                except (ValueError, TypeError, KeyError):
                    last_words = line.strip() or last_words  # a driver's warning, or the cause of death
                else:
                    self._answered.set()
        exit_code = self._process.wait()
        if not self._closing:
            self.error = (
                f"The process that reads the joysticks ended with code {exit_code}. {last_words}".strip()
            )
        self.sticks = ()
        self._answered.set()

    def close(self) -> None:
        self._closing = True
        assert self._process.stdin
        self._process.stdin.close()
        self._process.kill()  # it keeps nothing, and may be stuck in a driver

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _stick(fields: dict[str, Any]) -> StickState:
    fields |= {name: tuple(value) for name, value in fields.items() if isinstance(value, list)}
    return StickState(**fields)


def list_sticks() -> tuple[StickState, ...]:
    """The sticks that are attached now."""
    with StickMonitor() as monitor:
        return monitor.wait()
