"""Store what a release writes, and its interface: `python make_fixtures.py FOLDER`, in that release.

Every flight here is simulated. The stored files are never made again; a later release gets a new folder.
"""

import inspect
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import typer

import logs
import rt_loop
import rt_loop.blocks
from devices.calibration import AxisCalibration, Calibration, save_calibration
from rt_loop.scenario.overrides import flatten
from rt_loop.scenario.registry import CATALOGUES
from rt_loop.tasks import TASKS
from ui.cli import build_app

SHORT = {"duration_s": 3, "rate_hz": 50, "failures": [{"time_s": 1.5, "effectiveness": 0.6}]}
PILOTS = ["adaptive", "frozen", "delay-free", "crossover", "precision", "structural", "optimal"]
LIMITS = {"aircraft.elevator_limit_deg": 20, "aircraft.elevator_rate_limit_deg_s": 37}
FLIGHTS = {
    **{pilot: ("default", {"pilot.model": pilot}) for pilot in PILOTS},
    "elevator-limits": ("default", {**LIMITS, "stick.transport_delay_s": 0.15}),
    "travel-limit": ("default", {"aircraft.elevator_limit_deg": 5, "pilot.remnant_rms_deg_s": 0.5}),
    "two-input": ("two-input", {"task.start_s": 0.2}),
    "wrong-sign": ("default", {"pilot.model": "crossover", "pilot.lead_s": 0, "pilot.crossover_rad_s": 1.7}),
    "airliner": ("airliner", {"task.start_s": 0.2, "controller.leakage_per_s": 0.1}),
    "l1": ("airliner", {"task.start_s": 0.2, "controller.model": "l1"}),
    "sines": ("sines", {"task.disturbance_gain": 1, "pilot.remnant_rms_deg_s": 0.2}),
    "changing-plant": ("integrator", {"failures": [{"time_s": 1.5, "transfer_function": "2/1,1,0"}]}),
    "jsbsim": ("jsbsim-747", {"task.start_s": 0.2}),
    "plug-in": ("default", {"controller.model": "released-pi", "pilot.model": "released-soft"}),
    "sampled-plug-in": ("default", {"controller.model": "released-damper", "controller.sample_rate_hz": 25}),
}
# Programs against a release's interface. `answers` keeps what they gave.
BRIEF = {"duration_s": 20, "failures.0.time_s": 10, "pilot.model": "adaptive"}
CALLS = {
    "criteria": lambda: rt_loop.criteria("airliner", BRIEF),
    "criteria of a plant": lambda: rt_loop.criteria(plant="4/1,2,0", delay_s=0.1),
    "delay_margin": lambda: rt_loop.delay_margin("default", {"duration_s": 20}, resolution_s=0.5, scales=[1]),
    "evaluate": lambda: rt_loop.evaluate(overrides=BRIEF, runs=8, jobs=1),
    "tune": lambda: rt_loop.tune(
        "airliner", {"controller.gamma_x": (0.1, 10)}, BRIEF, runs=2, generations=1, jobs=1
    ),
    "sweep": lambda: rt_loop.sweep("default", {"pilot.delay_s": [0.2, 0.8]}, {"duration_s": 20}).summary(),
    "info": lambda: logs.info(logs.save(rt_loop.simulate("default", SHORT), "for-info")),
    "import": lambda: logs.info(imported("for-import")),
    "compare": lambda: logs.compare(rt_loop.simulate("airliner", BRIEF)).to_dict(),
    "flight_metrics": lambda: logs.flight_metrics(rt_loop.simulate("airliner", BRIEF)).to_dict(),
    "fit": lambda: logs.fit(noisy("airliner", BRIEF), "delay_s", rivals=False).to_dict(),
    "identify": lambda: logs.identify(
        logs.read_run(logs.save(noisy("integrator"), "for-identify").path)
    ).to_dict(),
}
STUDY = """name = "Two learning rates"
repetitions = 1
set = { duration_s = 2, rate_hz = 25 }
conditions = [
    { name = "fast", set = { controller.gamma_x = 1.0 } },
    { name = "slow", set = { controller.gamma_x = 0.01 } },
]
"""


def noisy(scenario, overrides=None):
    return rt_loop.simulate(scenario, {**(overrides or {}), "pilot.remnant_rms_deg_s": 0.1})


def imported(out):
    flight = noisy("integrator", {"duration_s": 20, "rate_hz": 50})
    columns = [flight[name] for name in ("time_s", "reference_deg", "pitch_deg", "command_deg_s")]
    header = "time,target,output,stick"
    np.savetxt("simulated.csv", np.transpose(columns), "%.6f", ",", header=header, comments="")
    return logs.import_runs("simulated.csv", out, plant="1/1,0")[0]


def leaves(value, path=""):
    """Each number, text or None of a result, by the keys and places that lead to it."""
    if not isinstance(value, dict | list | tuple):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {key: leaf for name, item in items for key, leaf in leaves(item, f"{path}/{name}").items()}


def answer(name):
    """Without the sentences, which may be reworded, and the long lists."""
    found = leaves(json.loads(json.dumps(CALLS[name]())))
    return {
        path: "text" if isinstance(leaf, str) else leaf
        for path, leaf in found.items()
        if "/warnings/" not in path
        and not any(part.isdecimal() and int(part) > 3 for part in path.split("/"))
    }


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
        "blocks": {
            f"{role}.{name}": block.Keys().model_dump()
            for role, catalogue in CATALOGUES.items()
            for name, block in catalogue.items()
            if block.__module__.startswith("rt_loop.")
        },
        "exports": {
            f"{package.__name__}.{name}": signature(getattr(package, name))
            for package in (rt_loop, rt_loop.blocks, logs)
            for name in package.__all__
        },
    }


def store():
    shutil.copy(Path(__file__).with_name("plugin.py"), "plugin.py")
    rt_loop.load_plugin("plugin.py")
    live = ["fly", "--headless", "--set", "duration_s=1", "--set", "rate_hz=100", "--out", "recordings/live"]
    subprocess.run([sys.executable, "-P", "-m", "ui", *live], check=True)
    imported("recordings/imported")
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
    Path("answers.json").write_text(json.dumps({name: answer(name) for name in CALLS}, indent=1) + "\n")
    for scratch in Path().glob("for-*"):
        shutil.rmtree(scratch)
    Path("simulated.csv").unlink()


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    store()
