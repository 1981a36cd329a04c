"""Set pilotloop up in .venv beside this file, where that is not done yet, and run it.

python3 start.py            fly
python3 start.py test       run the quick tests, and with --slow all; further arguments go to pytest
python3 start.py ARGUMENTS  any other command, such as `python3 start.py simulate paper-fast`
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

OLDEST_PYTHON = (3, 11)
PROJECT = Path(__file__).resolve().parent
ENVIRONMENT = PROJECT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")


def succeeds(*command: object, quietly: bool = False) -> bool:
    """What it prints goes to standard error, so that `--json` stays clean."""
    output = subprocess.DEVNULL if quietly else sys.stderr
    try:
        return subprocess.call([str(part) for part in command], stdout=output, stderr=output) == 0
    except OSError:
        return False


def make_environment() -> None:
    if succeeds(sys.executable, "-m", "venv", "--clear", ENVIRONMENT, quietly=True):
        return
    # Debian ships Python without ensurepip, but a pip outside can fill a bare environment.
    bare = succeeds(sys.executable, "-m", "venv", "--clear", "--without-pip", ENVIRONMENT)
    if not (
        bare and succeeds(sys.executable, "-m", "pip", "--python", PYTHON, "install", "pip", quietly=True)
    ):
        sys.exit(
            f"Could not make a virtual environment in {ENVIRONMENT}. Check that the folder can be written.\n"
            f"On Debian or Ubuntu: sudo apt install python3.{sys.version_info.minor}-venv"
        )


def set_up(*, for_tests: bool) -> None:
    # A changed list of dependencies, or a checkout that was moved, needs a new install.
    digest = hashlib.sha256((PROJECT / "pyproject.toml").read_bytes() + os.fsencode(PROJECT)).hexdigest()[:16]
    to_fly, to_test = ENVIRONMENT / f"installed-{digest}", ENVIRONMENT / f"installed-{digest}-dev"
    if PYTHON.exists() and (to_test if for_tests else to_fly).exists():
        return
    print("Installing pilotloop in .venv. This takes a minute or two, once.", file=sys.stderr, flush=True)
    if not succeeds(PYTHON, "-m", "pip", "--version", quietly=True):
        make_environment()
    target = f"{PROJECT}[dev]" if for_tests else PROJECT
    # The newest llvmlite has no wheel for Intel Macs, where pip would try to compile it and fail.
    options = ["--quiet", "--disable-pip-version-check", "--prefer-binary"]
    if not succeeds(PYTHON, "-m", "pip", "install", *options, "-e", target):
        sys.exit("The install failed, for the reason above. Mend that and run this again.")
    to_fly.touch()
    if for_tests:
        to_test.touch()


def become(*command: object) -> None:
    """Hand this process over, so that Ctrl-C and the exit code are the command's own."""
    arguments = [str(part) for part in command]
    if os.name != "nt":
        os.execv(arguments[0], arguments)
    child = subprocess.Popen(arguments)
    while True:
        try:
            sys.exit(child.wait())
        except KeyboardInterrupt:
            continue  # the child has it too, and is closing its recording


def main() -> None:
    if sys.version_info[:2] < OLDEST_PYTHON:
        sys.exit(f"pilotloop needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    testing = sys.argv[1:2] == ["test"]
    set_up(for_tests=testing)
    if not testing:
        become(PYTHON, "-P", "-m", "ui", *sys.argv[1:])
    os.chdir(PROJECT)
    # pytest-qt cannot even load where Qt cannot. The tests of the windows are then left out, with the remedy.
    has_qt = succeeds(PYTHON, "-c", "import PySide6.QtWidgets", quietly=True)
    become(PYTHON, "-m", "pytest", "-n", "2", *([] if has_qt else ["-p", "no:pytest-qt"]), *sys.argv[2:])


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
