"""Run the manual's examples as a reader would: page by page, in order, in an empty folder."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import logs
import rt_loop
from rt_loop.aircraft.sensors import SensorKeys
from rt_loop.scenario.display import Display
from rt_loop.scenario.registry import CATALOGUES
from rt_loop.scenario.schema import Aircraft, Controller, Failure, Live, Pilot, Scenario, Stick
from rt_loop.tasks import TASKS

PROJECT = Path(__file__).parents[1]
PAGES = sorted((PROJECT / "docs").glob("*.md"))
MANUAL = "\n".join(page.read_text("utf-8") for page in PAGES)


def examples(page):
    """Python blocks that follow each other share their names, as in a notebook."""
    merged = []
    for language, code in re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        if language == "python" and merged and merged[-1][0] == "python":
            merged[-1][1] += code
        else:
            merged.append([language, code])
    return merged


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("bash"), reason="the examples are written for a POSIX shell")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in examples(page):
        command = ["bash", "-e", "-c", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", [PROJECT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_every_scenario_key_is_documented():
    tables = {"aircraft": Aircraft, "stick": Stick, "controller": Controller, "pilot": Pilot, "live": Live}
    tables |= {"display": Display, "sensors": SensorKeys}
    keys = [
        f"{name}.{key}"
        for name, table in (tables | {"failures.N": Failure}).items()
        for key in table.model_fields
    ]
    keys += [
        f"{role}.{key}"
        for role, blocks in CATALOGUES.items()
        for block in blocks.values()
        for key in block.Keys.model_fields
    ]
    keys += [key for task in TASKS.values() for key in task.model_fields if key != "kind"]
    keys += Scenario.model_fields.keys() - {*tables, "task", "failures"}
    assert [key for key in keys if f"`{key}`" not in MANUAL and f"`task.{key}`" not in MANUAL] == []


@pytest.mark.slow
@pytest.mark.parametrize("package", [rt_loop, logs])
def test_every_export_is_documented_and_its_docstring_examples_run(package):
    runner = doctest.DocTestRunner()
    for name in package.__all__:
        exported = getattr(package, name)
        assert callable(exported), name
        assert f"`{name}" in MANUAL
        for test in doctest.DocTestFinder(recurse=False).find(exported, name):
            assert runner.run(test).failed == 0
