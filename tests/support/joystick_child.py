"""Evaluates each line of standard input beside a real Joystick, to keep SDL out of pytest's process."""

import functools
import json
import runpy
import sys
from pathlib import Path

import numpy as np

from devices.joystick import Joystick
from rt_loop.errors import PilotloopError


class Bench:
    joystick = None

    @functools.cached_property
    def ports(self):
        return runpy.run_path(str(Path(__file__).with_name("mock_event_devices.py")))["EventDevices"]()

    def open(self, limit, device):
        if self.joystick:
            self.joystick.close()
        self.joystick = Joystick(np.array(limit), device)
        self.raw, self.command = np.full((2, len(limit)), np.nan)
        return self.joystick.describe()

    def read(self):
        notices = self.joystick.read(0, self.raw, self.command)
        names = [getattr(notice, "action", type(notice).__name__) for notice in notices]
        return {"raw": self.raw.tolist(), "command": self.command.tolist(), "notices": names}


bench = Bench()
for line in sys.stdin:
    try:
        answer = eval(line, {"bench": bench, **sys.modules})
    except PilotloopError as error:
        answer = f"{type(error).__name__}: {error}"
    print(json.dumps(answer, default=repr), flush=True)
