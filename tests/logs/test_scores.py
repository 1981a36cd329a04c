import json
import subprocess
import sys
from pathlib import Path

import pytest

from rt_loop.scoring.scores import SCORES

PAGE = (Path(__file__).parents[2] / "docs" / "scores.md").read_text("utf-8")
# The page's entry goes into the table's own source, before anything else is imported.
WITH_ANOTHER_SCORE = """
import importlib.util, json, sys
spec = importlib.util.find_spec("rt_loop.scoring.scores")
source, mark = spec.loader.get_source(spec.name), "    # These need a flight's whole signals."
sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
exec(source.replace(mark, sys.argv[1] + mark), vars(module))

import logs, rt_loop
from ui.reports.compare import compare_report
from ui.reports.margin import margin_report
from ui.reports.page import page_html
from ui.reports.study import study_report
from ui.reports.summary import summary_rows
from ui.reports.sweep import checked_scores, sweep_report

short = {"duration_s": 8, "rate_hz": 50}
recording = logs.save(rt_loop.simulate("sines", short))
rt_loop.sweep("sines", {"pilot.delay_s": [0.2, 0.3]}, short, jobs=1, out="sweep.csv")
sweep = rt_loop.read_sweep("sweep.csv")
study = logs.analyze_study("study.toml", logs.dry_run("study.toml", 1), fit=False)
reports = [
    compare_report(logs.compare(recording)),
    sweep_report(sweep, sweep.summary(), checked_scores(["peak_error_deg"])),
    margin_report(rt_loop.delay_margin("sines", short, resolution_s=1, scales=[1])),
    study_report(study),
]
values = logs.info(recording), logs.flight_metrics(recording).to_dict(), [*sweep.rows()][1], study.table()[0]
texts = [str(summary_rows(logs.info(recording))), *map(page_html, reports)]
print(json.dumps([[one["peak_error_deg"] for one in values], ["Peak error" in text for text in texts]]))
"""


def test_every_score_is_defined_on_its_page_under_its_label():
    rows = {line.split("`")[1]: line for line in PAGE.splitlines() if line.startswith("| `")}
    labels = {name: score.label.format(output_name="pitch") for name, score in SCORES.items()}
    assert [name for name, label in labels.items() if f"| {label} |" not in rows.get(name, "")] == []


@pytest.mark.slow
def test_the_pages_one_entry_adds_a_score_everywhere():
    entry = PAGE.partition("## Add a score")[2].split("```")[1].removeprefix("text")
    Path("study.toml").write_text(
        'set = { duration_s = 2 }\nconditions = [{ name = "a" }]\nanalysis.measures = ["peak_error_deg"]'
    )
    done = subprocess.run([sys.executable, "-c", WITH_ANOTHER_SCORE, entry], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (told, pooled, swept, in_study), is_shown = json.loads(done.stdout)
    assert told == pooled == swept > 0 < in_study
    assert is_shown == [True] * 5
