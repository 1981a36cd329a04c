"""An FMI 2.0 co-simulation unit, such as Simulink exports, as a sampled controller. Needs the extra `fmi`."""

import contextlib
import io
import re
import tempfile
import threading
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import create_model

from rt_loop.controllers.base import Applied
from rt_loop.controllers.nominal import Nominal
from rt_loop.controllers.sampled.hold import SampledController
from rt_loop.errors import InputError
from rt_loop.imports import import_extra
from rt_loop.limits import MAX_MAGNITUDE
from rt_loop.scenario.registry import CATALOGUES
from rt_loop.scenario.schema import Controller as ControllerTable
from rt_loop.settings import Number
from rt_loop.signals import FloatArray

# The most of what a unit has logged that goes into an error's message.
LOG_LINES = 3
FMI_FATAL = 4

_loading = threading.Lock()  # FMPy changes the working folder of the whole process while it loads a library


@dataclass(frozen=True)
class Unit:
    """It holds the whole file, so that a worker on another computer needs none."""

    file_name: str
    archive: bytes
    guid: str
    identifier: str
    # Each variable's value reference: of inputs and outputs by its name, of parameters by its scenario key.
    inputs: dict[str, int]
    outputs: dict[str, int]
    parameters: dict[str, int]


class FmuController(SampledController):
    fmi_unit: ClassVar[Unit]

    class Keys(SampledController.Keys):
        connections: dict[str, str] = {}  # noqa: RUF012

    def __init__(self, keys: Any, nominal: Nominal) -> None:
        plant, unit = nominal.plant, self.fmi_unit
        # All in the order of `_signals`. An output that is a state has that state's name and value.
        names = [*plant.states, *plant.outputs, *plant.responses, *plant.commands, *plant.inputs, "time_s"]
        scales: tuple[Any, ...] = (
            plant.state_scale,
            plant.output_scale,
            *[plant.command_scale] * 2,
            plant.input_scale,
            [1.0],
        )
        self._picked, self._outputs = _connect(unit, keys.connections, names, plant.inputs)
        self._inputs, self._scales = list(unit.inputs.values()), np.concatenate(scales)[self._picked]
        self._input_scale, self._step_s = plant.input_scale, 1 / nominal.rate_hz
        self._time_s, self._log, self._is_corrupt = 0.0, list[str](), False
        # With a copy of the library to itself, even a unit that keeps its state in globals can have a ghost.
        self._folder = tempfile.TemporaryDirectory(prefix="pilotloop-", ignore_cleanup_errors=True)
        zipfile.ZipFile(io.BytesIO(unit.archive)).extractall(self._folder.name)
        with _loading, contextlib.chdir(Path.cwd()):
            self._slave = _import_fmpy("fmpy.fmi2").FMU2Slave(
                guid=unit.guid, modelIdentifier=unit.identifier, unzipDirectory=self._folder.name
            )
        self._slave.instantiate(callbacks=self._callbacks())
        self._slave.setupExperiment(startTime=0.0)
        if unit.parameters:
            self._slave.setReal(
                list(unit.parameters.values()), [getattr(keys, key) for key in unit.parameters]
            )
        self._slave.enterInitializationMode()
        self._slave.exitInitializationMode()

    def control(self, seen: Applied) -> FloatArray:
        signals = (seen.x_p, seen.output, seen.response, seen.command, seen.elevator, [seen.time_s])
        try:
            self._slave.setReal(self._inputs, (np.concatenate(signals)[self._picked] * self._scales).tolist())
            self._slave.doStep(self._time_s, self._step_s)
            self._time_s += self._step_s  # a unit may insist on exactly this sum
            return self._slave.getReal(self._outputs) / self._input_scale
        except Exception as error:
            self._is_corrupt = getattr(error, "status", None) == FMI_FATAL
            raise RuntimeError(" ".join([str(error), *self._log])) from None

    def close(self) -> None:
        with self._folder:
            if self._is_corrupt:  # the standard forbids any further call
                return
            try:
                self._slave.terminate()
            finally:
                self._slave.freeInstance()

    def _callbacks(self) -> Any:
        """FMPy's own would print the unit's messages into `--json`'s output."""
        fmi2, log = _import_fmpy("fmpy.fmi2"), self._log

        def note(_environment: Any, _instance: Any, _status: int, _category: Any, message: bytes) -> None:
            log[:] = [*log, (message or b"").decode(errors="replace")[:300]][-LOG_LINES:]

        self._functions = functions = fmi2.fmi2CallbackFunctions()  # the unit keeps only their address
        functions.logger = fmi2.fmi2CallbackLoggerTYPE(note)
        functions.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(fmi2.calloc)
        functions.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(fmi2.free)
        return functions


def controller_for(path: Path) -> type[FmuController]:
    """A controller that is named after the file. The unit's real parameters become its keys."""
    description = _read_description(path)

    def variables(causality: str) -> list[Any]:
        return [one for one in description.modelVariables if one.causality == causality]

    if others := [f"{one.name} ({one.type})" for one in variables("input") if one.type != "Real"]:
        raise InputError(
            f"every input of {path} must be a real number, and these are not: {', '.join(others)}"
        )
    inputs, outputs = (
        {one.name: one.valueReference for one in variables(causality) if one.type == "Real"}
        for causality in ("input", "output")
    )
    parameters: dict[str, Any] = {}
    for one in variables("parameter"):
        if one.type == "Real" and one.start is not None and abs(float(one.start)) <= MAX_MAGNITUDE:
            parameters[_key_for(one.name, parameters)] = one
    unit = Unit(
        *(path.name, path.read_bytes(), description.guid, description.coSimulation.modelIdentifier),
        *(inputs, outputs, {key: one.valueReference for key, one in parameters.items()}),
    )
    fields: dict[str, Any] = {key: (Number, float(one.start)) for key, one in parameters.items()}
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", path.stem)
    known = CATALOGUES["controller"].get(name)
    if not name[:1].isalpha() or (known and not issubclass(known, FmuController)):
        name = f"fmu-{name}"
    # No module has this name, so both classes travel to other processes by value.
    home: dict[str, Any] = {"__module__": "pilotloop_fmu"}
    keys = create_model("Keys", __base__=FmuController.Keys, **home, **fields)
    return type(path.stem, (FmuController,), {**home, "name": name[:40], "fmi_unit": unit, "Keys": keys})


def _import_fmpy(module: str = "fmpy") -> Any:
    return import_extra(module, "fmi", "an FMU")


def _read_description(path: Path) -> Any:
    fmpy = _import_fmpy()
    try:
        description, platforms = (
            fmpy.read_model_description(str(path), validate=False),
            fmpy.supported_platforms(str(path)),
        )
    except Exception as error:  # FMPy raises plain ones
        raise InputError(f"{path} cannot be read as an FMU ({error!s:.200}); export it again") from None
    if description.fmiVersion != "2.0" or description.coSimulation is None:
        kind = "co-simulation" if description.coSimulation else "model exchange"
        raise InputError(
            f"{path} is for FMI {description.fmiVersion} {kind}; export it for FMI 2.0 co-simulation"
        )
    if fmpy.platform not in platforms:
        raise InputError(
            f"{path} has no library for this computer, which is {fmpy.platform}. "
            f"It has: {', '.join(platforms) or 'none'}. "
            "Export it on a computer of this kind, or build its C code with `fmpy compile`"
        )
    return description


def _key_for(parameter: str, taken: dict[str, Any]) -> str:
    key = re.sub(r"[^A-Za-z0-9]+", "_", parameter).strip("_")
    standing = {
        *ControllerTable.model_fields,
        *FmuController.Keys.model_fields,
        *dir(FmuController.Keys),
        *taken,
    }
    while not key[:1].isalpha() or key in standing or key.startswith("model_"):
        key = f"fmu_{key}"
    return key


def _connect(
    unit: Unit, connections: dict[str, str], signals: list[str], elevators: list[str]
) -> tuple[list[int], list[int]]:
    """For each input its place among `signals`, and for each elevator the value reference of its output."""
    commanded = [f"commanded_{name}" for name in elevators]
    ins, outs = (", ".join(names) or "none" for names in (unit.inputs, unit.outputs))
    ports = f"Its inputs are {ins}, and its outputs are {outs}"
    if strays := [name for name in connections if name not in {*unit.inputs, *unit.outputs}]:
        raise InputError(f"controller.connections names {strays[0]}, which {unit.file_name} lacks. {ports}")
    wired = {name: connections.get(name, name) for name in (*unit.inputs, *unit.outputs)}
    if loose := [name for name in unit.inputs if wired[name] not in signals]:
        raise InputError(
            f"no signal is connected to {', '.join(loose)} of {unit.file_name}. {ports}. "
            f"The signals are {', '.join(dict.fromkeys(signals))}. Name each input after one, or connect it, "
            f'as in --set \'controller.connections={{"{loose[0]}" = "{signals[-3]}"}}\''
        )
    outputs = {wired[name]: reference for name, reference in unit.outputs.items()}
    if len(unit.outputs) == len(commanded) == 1:
        outputs = {commanded[0]: next(iter(unit.outputs.values()))}
    if missing := [name for name in commanded if name not in outputs]:
        raise InputError(
            f"no output of {unit.file_name} gives {missing[0]}. {ports}. Give one of them that name, or "
            "connect it in controller.connections"
        )
    return [signals.index(wired[name]) for name in unit.inputs], [outputs[name] for name in commanded]
