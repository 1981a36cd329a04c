"""A real Joystick in a child process, which keeps SDL out of pytest's."""

import contextlib
import json
import subprocess
import sys
from pathlib import Path

from devices.calibration import Calibration, save_calibration


class Child:
    def __init__(self, process):
        self.process = process

    def ask(self, expression):
        print(expression, file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())  # would fail on pygame's banner

    def open(self, limit=(10.0,), device=None):
        return self.ask(f"bench.open({limit!r}, {device!r})")

    def read(self):
        return self.ask("bench.read()")

    def open_calibrated(self, **fields):
        save_calibration(self.open()["guid"], Calibration(**fields))
        return self.open()


@contextlib.contextmanager
def joystick_child(*wrapper):
    command = [*wrapper, sys.executable, "-P", Path(__file__).with_name("joystick_child.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield Child(process)
        process.kill()
