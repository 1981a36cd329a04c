"""Every command that draws takes the same flags, with the same meaning."""

import shutil
from pathlib import Path
from unittest import mock

import pytest
import typer

import logs
import rt_loop
from support.in_process import run, run_json
from support.studies import write_study
from ui.cli import build_app
from ui.commands.outputs import Outputs

FLAGS = {"--report", "--plot", "--figures", "--figure-format", "--overwrite"}
SHORT = "--set duration_s=12"
# The quickest use of each.
DRAWING = {
    "compare": "flight",
    "criteria": "--plant 1/1,0",
    "evaluate": f"airliner paper-fast --runs 8 --jobs 1 {SHORT}",
    "fit": "flight --no-rivals --no-refine --free delay_s --until 12",
    "identify": "flight",
    "margin": f"--max-delay 0.4 --resolution 0.2 --scale 1 --jobs 1 {SHORT}",
    "paper": SHORT,
    "study analyse": "study.toml --dry-run --no-fit --out results",
    "study analyze": "study.toml --dry-run --no-fit --out results",
    "sweep": f"--vary pilot.delay_s=0.2,0.3 --out runs.csv --jobs 1 {SHORT}",
    "tune": f"airliner --free controller.gamma_x=0.1:1 --out t.toml --runs 8 --generations 1 {SHORT}",
}
EVERYTHING = ["--report", "r.html", "--plot", "p.png", "--figures", "f", "--figure-format", "svg"]


def options(command, path=()):
    yield " ".join(path), {flag: one.help for one in command.params for flag in one.opts if flag in FLAGS}
    for name, inner in getattr(command, "commands", {}).items():
        yield from options(inner, (*path, name))


def test_a_command_with_one_flag_for_figures_has_them_all_with_the_same_words():
    found = dict(options(typer.main.get_command(build_app())))
    drawing = {name: flags for name, flags in found.items() if flags.keys() - {"--overwrite"}}
    assert drawing.pop("doctor").keys() == {"--report", "--overwrite"}, "its report has no figure"
    assert drawing == dict.fromkeys(DRAWING, found["paper"])
    assert found["paper"].keys() == FLAGS


def refused(command, *flags):
    """Before the work: no result is delivered, and no file comes or changes."""
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*") if path.is_file()}
    with mock.patch.object(Outputs, "deliver", side_effect=AssertionError("the work was done")):
        said = run(*command.split(), *DRAWING[command].split(), *flags, expect=2).stderr
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*") if path.is_file()} == before
    return said


@pytest.mark.parametrize("command", DRAWING)
def test_an_output_that_cannot_be_written_is_refused_before_the_work(command):
    write_study()
    Path("mine").write_text("kept")
    assert "already exists; choose another --report, or add --overwrite" in refused(
        command, "--report", "mine"
    )
    assert "end the name with .png, .pdf or .svg" in refused(command, "--plot", "p.jpg")
    assert "mine is not a folder" in refused(command, "--plot", "mine/p.png")
    assert "it is a file, not a folder" in refused(command, "--figures", "mine", "--overwrite")
    assert "are both" in refused(command, "--report", "p.png", "--plot", "p.png")


@pytest.mark.slow
@pytest.mark.parametrize("command", [name for name in DRAWING if name != "study analyse"])
def test_every_output_is_written_and_replaced_only_if_asked(command):
    if "flight" in DRAWING[command]:
        logs.save(rt_loop.simulate("sines"), "flight")
    if "study" in command:
        write_study(repetitions=1)
        logs.dry_run("study.toml", 2)
    arguments = [*command.split(), *DRAWING[command].split(), *EVERYTHING]
    assert "error" not in run_json(*arguments)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    figures = list(Path("f").glob("*.svg"))
    assert len(figures) == Path("r.html").read_text("utf-8").count("<figure>") > 0
    shutil.rmtree("results", ignore_errors=True)
    assert "another --figures" in refused(command, "--figures", "f", "--figure-format", "svg")
    for path in (Path("r.html"), Path("p.png"), *figures):
        path.write_text("old")
    run(*arguments, "--overwrite")
    assert b"old" not in [path.read_bytes() for path in (Path("r.html"), Path("p.png"), *figures)]


def test_a_name_that_proves_to_be_taken_after_the_work_costs_nothing():
    sweep = ["sweep", *DRAWING["sweep"].split()]
    run(*sweep)
    Path("p.png").write_text("mine")
    result = run_json(*sweep, "--plot", "p.png", "--report", "r.html", expect=2)
    assert (result["runs"], Path("p.png").read_text()) == (2, "mine")
    assert "p_2.png" in result["error"]
    assert Path("p_2.png").read_bytes().startswith(b"\x89PNG")
    assert Path("r.html").exists()
