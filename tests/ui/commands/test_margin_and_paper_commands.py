from pathlib import Path

import pytest

from rt_loop import InputError
from rt_loop.assessment.paper import finding_holds, paper_study
from support.in_process import run, run_json


@pytest.mark.slow
def test_margin_states_its_criterion_and_where_the_bounds_come_from():
    coarse = ["--max-delay", 1, "--resolution", 0.1, "--scale", 1, "--scale", 10]
    said = run("margin", *coarse, "--plot", "m.svg", "--report", "m.html").stdout
    for text in (said, Path("m.html").read_text(encoding="utf-8")):
        for words in [
            "tolerates a pilot delay of 0.5 s",
            "no oscillation",
            "every 0.1 s",
            "τ_max",
            "Rates ×",
            "RMS elevator rate",
        ]:
            assert words in text
        assert "signal bounds measured from one flight" in text
    assert "Flown margin" in Path("m.svg").read_text(encoding="utf-8")
    assert run_json("margin", *coarse, "--max-error", "inf")["margin_s"] == 0.5


@pytest.mark.slow
def test_paper_shows_the_finding():
    found = run_json("paper", "--report", "paper.html")
    assert found["finding_holds"]
    assert (found["fast"]["gamma_x"], found["slow"]["gamma_x"]) == (1, 0.01)
    assert found["slow"]["stick_travel_deg_s"] > 20 * found["fast"]["stick_travel_deg_s"]
    nodes, exact = (found["integrals"][rule]["slow"] for rule in ("nodes", "exact"))
    assert nodes == found["slow"]
    # As an independent solver finds them.
    assert exact["saturated_fraction"] == pytest.approx(0.08, abs=0.003)
    assert exact["quick_stick_power_fraction"] < 0.02 < 0.6 < nodes["quick_stick_power_fraction"]
    elevator, hand = found["warnings"]
    assert "no real 747" in elevator
    assert "(slow, nodes) the model's stick moved faster than a hand" in hand
    assert Path(found["plot"]).read_bytes().startswith(b"\x89PNG")
    page = Path("paper.html").read_text(encoding="utf-8")
    assert all(words in page for words in ["Pitch (deg)", "Pilot command", "Elevator", "not its figures"])


def test_the_finding_is_computed_from_the_flights():
    assert not finding_holds(paper_study({"task.amplitude_deg": 1}))
    with pytest.raises(InputError, match="use `sweep`"):
        paper_study({"controller.gamma_x": 3})
