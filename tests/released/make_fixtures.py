"""Store what a release writes, and its interface: `python make_fixtures.py FOLDER`, in that release.

Every flight here is simulated. The stored files are never made again; a later release gets a new folder.
"""

import inspect
import json
import os
import sys
from pathlib import Path

import numpy as np
import typer

import logs
import rt_loop
from devices.calibration import AxisCalibration, Calibration, save_calibration
from rt_loop.scenario.overrides import flatten
from rt_loop.tasks import TASKS
from ui.cli import build_app

SHORT = {"duration_s": 3, "rate_hz": 50, "failures": [{"time_s": 1.5, "effectiveness": 0.6}]}
PILOTS = ["adaptive", "frozen", "delay-free", "crossover", "precision"]
LIMITS = {"aircraft.elevator_limit_deg": 20, "aircraft.elevator_rate_limit_deg_s": 37}
FLIGHTS = {
    **{pilot: ("default", {"pilot.model": pilot}) for pilot in PILOTS},
    "elevator-limits": ("default", {**LIMITS, "stick.transport_delay_s": 0.15}),
    "travel-limit": ("default", {"aircraft.elevator_limit_deg": 5, "pilot.remnant_rms_deg_s": 0.5}),
    "two-input": ("two-input", {"task.start_s": 0.2}),
    "wrong-sign": ("default", {"pilot.model": "crossover", "pilot.lead_s": 0, "pilot.crossover_rad_s": 1.7}),
}
STUDY = """name = "Two learning rates"
repetitions = 1
set = { duration_s = 2, rate_hz = 25 }
conditions = [
    { name = "fast", set = { controller.gamma_x = 1.0 } },
    { name = "slow", set = { controller.gamma_x = 0.01 } },
]
"""


def flags(command, path="pilotloop"):
    options = [parameter for parameter in command.params if parameter.param_type_name == "option"]
    found = {path: sorted(flag for option in options for flag in option.opts + option.secondary_opts)}
    for name, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{path} {name}")
    return found


def signature(exported):
    if inspect.isclass(exported):
        fields = {*getattr(exported, "__dataclass_fields__", ()), *getattr(exported, "model_fields", ())}
        return sorted(name for name in fields | vars(exported).keys() if not name.startswith(("_", "model_")))
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default).split(" at ")[0]]
        for one in inspect.signature(exported).parameters.values()
    ]


def interface():
    return {
        "flags": flags(typer.main.get_command(build_app())),
        "scenarios": {
            name: flatten(rt_loop.load_scenario(name).to_dict()) for name in rt_loop.builtin_scenarios()
        },
        "tasks": {kind: task().model_dump() for kind, task in TASKS.items()},
        "exports": {
            f"{package.__name__}.{name}": signature(getattr(package, name))
            for package in (rt_loop, logs)
            for name in package.__all__
        },
    }


def store():
    for name, (scenario, overrides) in FLIGHTS.items():
        logs.save(rt_loop.simulate(scenario, SHORT | overrides), Path("recordings") / name)
    logs.save(rt_loop.simulate("default", SHORT, stick=np.sin(np.arange(150) / 10)), "recordings/stick")
    scores = {path.name: logs.read_recording(path).scores() for path in sorted(Path("recordings").iterdir())}
    Path("scores.json").write_text(json.dumps(scores, indent=1) + "\n")
    rt_loop.sweep("default", {"pilot.delay_s": "0.2:0.8:4"}, {"duration_s": 20}, out="sweep.csv")
    Path("study.toml").write_text(STUDY)
    logs.dry_run("study.toml", 2)
    os.environ["PILOTLOOP_CONFIG_DIR"] = "config"
    axis = AxisCalibration(axis=1, rest=0.02, positive_end=0.9, negative_end=-0.8, curve=0.3)
    save_calibration("03000000", Calibration(name="Invented stick", inputs=[axis], buttons={2: "pause"}))
    Path("interface.json").write_text(json.dumps(interface(), indent=1) + "\n")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    store()
