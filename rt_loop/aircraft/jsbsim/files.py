"""Load one of the aircraft that JSBSim ships, from a temporary copy that opens no port and writes no file."""

import shutil
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from rt_loop.errors import InputError
from rt_loop.imports import import_extra
from rt_loop.words import suggest

# At the top level of an aircraft's file, these listen on a port, send to one, or write a log.
REACHING_OUT = ("input", "output")
# Only pitch is flown, and a propeller would roll the aircraft away. Full aileron per rad, and per rad/s.
WING_LEVELLER = """
<system name="wing leveller"><channel name="wing leveller"><fcs_function name="wing-leveller">
  <function><sum>
    <product><value>-1.0</value><property>attitude/phi-rad</property></product>
    <product><value>-0.3</value><property>velocities/p-rad_sec</property></product>
  </sum></function>
  <output>fcs/roll-trim-cmd-norm</output>
</fcs_function></channel></system>
"""


def import_jsbsim() -> Any:
    jsbsim = import_extra("jsbsim", "jsbsim", 'aircraft.model = "jsbsim"')
    jsbsim.set_logger(jsbsim.FGLogger())  # each thread has its own, and this one says nothing
    jsbsim.FGJSBBase().debug_lvl = 0
    return jsbsim


def shipped_folder(name: str) -> Path:
    root = Path(import_jsbsim().__file__).parent
    shipped = sorted(one.name for one in (root / "aircraft").iterdir() if (one / f"{one.name}.xml").is_file())
    if name not in shipped:
        raise InputError(f"aircraft.name {name!r:.40} is not one of JSBSim's; {suggest(name, shipped)}")
    return root / "aircraft" / name


def load_aircraft(name: str) -> Any:
    """An `FGFDMExec` with that aircraft."""
    jsbsim, original = import_jsbsim(), shipped_folder(name)
    with tempfile.TemporaryDirectory(prefix="pilotloop-") as folder:
        copy_harmless(original, Path(folder) / name)
        fdm = jsbsim.FGFDMExec(str(original.parents[1]))
        fdm.set_aircraft_path(folder)
        fdm.set_output_path(folder)
        if not fdm.load_model(name):
            raise jsbsim.BaseError("its file cannot be loaded")
    return fdm


def copy_harmless(original: Path, copy: Path) -> None:
    shutil.copytree(original, copy, copy_function=shutil.copyfile)
    main_file = copy / f"{original.name}.xml"
    tree = ElementTree.parse(main_file)
    aircraft = tree.getroot()
    aircraft[:] = [part for part in aircraft if part.tag not in REACHING_OUT]
    aircraft.append(ElementTree.fromstring(WING_LEVELLER))
    tree.write(main_file, encoding="utf-8")
