import os
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

from rt_loop.controllers import CONTROLLERS
from rt_loop.pilots import PILOTS
from rt_loop.tasks import TASKS
from support.virtual_stick import VirtualSticks
from ui.screen import missing_libraries

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# The tests start hundreds of processes. Without bytecode each would compile the project again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# A bare Linux lacks what Qt needs, and can still run all the other tests.
QT_LACKS = missing_libraries()
collect_ignore = ["ui/cockpit", "ui/launcher"] if QT_LACKS else []


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="Also run the tests that are marked as slow.")


def pytest_collection_modifyitems(config, items):
    """A slow test that is asked for by its own name runs without the flag."""
    if config.getoption("--slow") or any("::" in argument for argument in config.args):
        return
    config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
    items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_terminal_summary(terminalreporter):
    if QT_LACKS:
        terminalreporter.write_line(f"The tests of the windows were left out: {QT_LACKS}")


@pytest.fixture(autouse=True)
def private_folders(tmp_path, monkeypatch):
    """No test sees the developer's calibrations or writes into the checkout."""
    monkeypatch.setenv("PILOTLOOP_CONFIG_DIR", str(tmp_path / "config"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def human_data():
    folder = Path(__file__).parents[2] / "shared" / "human-data"
    if not folder.is_dir():
        pytest.skip("the recordings of real people are not part of the project and were not found beside it")
    return folder


@pytest.fixture
def two_rivals():
    """The other pilot models only take time. They come back in their order, which messages follow."""
    with mock.patch.dict(PILOTS, {name: PILOTS[name] for name in ("adaptive", "frozen")}, clear=True):
        yield


@pytest.fixture
def own_registry():
    """What the test registers is forgotten afterwards."""
    with mock.patch.dict(CONTROLLERS), mock.patch.dict(PILOTS), mock.patch.dict(TASKS):
        yield


@pytest.fixture
def sticks(tmp_path, monkeypatch):
    """The USB ports of every process that the test starts."""
    return VirtualSticks(tmp_path, monkeypatch)
