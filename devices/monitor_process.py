"""The child process of `devices.monitor`: prints a line of JSON whenever any stick changes."""

import json
import os
import sys
import threading
import time
from collections import Counter
from dataclasses import asdict, replace

from devices import sdl
from devices.sdl import pygame
from devices.stick import Stick
from rt_loop.errors import PilotloopError

POLL_INTERVAL_S = 0.01


class Watcher:
    """Follows all sticks, and remembers what one look cannot show: past presses and woken axes."""

    def __init__(self) -> None:
        sdl.start()
        self._handles = sdl.open_all()
        self._presses: Counter[tuple[int, int]] = Counter()
        self._awake: set[tuple[int, int]] = set()

    def poll(self) -> list[Stick]:
        events = pygame.event.get()
        added = any(event.type == pygame.JOYDEVICEADDED for event in events)
        self._presses.update((e.instance_id, e.button) for e in events if e.type == pygame.JOYBUTTONDOWN)
        if added or any(event.type == pygame.JOYDEVICEREMOVED for event in events):
            self._handles = sdl.open_all()
        if added and len({handle.get_guid() for handle in self._handles}) < len(self._handles):
            self._list_afresh()
        return [self._with_history(stick) for stick in sdl.describe_all(self._handles)]

    def _list_afresh(self) -> None:
        """Only their order tells identical sticks apart, so take the order that a new process will find."""
        sdl.stop()
        sdl.start()
        self._handles = sdl.open_all()
        pygame.event.clear(pygame.JOYDEVICEADDED, pump=False)

    def _with_history(self, stick: Stick) -> Stick:
        key = stick.instance_id
        self._awake.update((key, axis) for axis, awake in enumerate(stick.awake) if awake)
        return replace(
            stick,
            presses=tuple(self._presses[key, button] for button in range(len(stick.buttons))),
            awake=tuple((key, axis) in self._awake for axis in range(len(stick.axes))),
        )


def exit_with_parent() -> None:
    """The parent never writes to our standard input, which closes however the parent ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    try:
        watcher = Watcher()
    except PilotloopError as error:
        sys.exit(str(error))
    threading.Thread(target=exit_with_parent, daemon=True).start()
    printed = None
    while True:
        sticks = watcher.poll()
        if sticks != printed:
            print(json.dumps({"sticks": [asdict(stick) for stick in sticks]}), flush=True)
            printed = sticks
        time.sleep(POLL_INTERVAL_S)


if __name__ == "__main__":
    main()
