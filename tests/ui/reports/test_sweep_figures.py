from pathlib import Path

import numpy as np
import pytest

from rt_loop import InputError
from rt_loop.assessment.margin import delay_margin
from rt_loop.offline.sweeps.run import sweep
from support.flights import DIVERGING
from ui.reports.figures import save_plot
from ui.reports.margin import margin_report
from ui.reports.page import page_html
from ui.reports.sweep import sweep_report
from ui.reports.terminal import terminal_text


def sweep_figure(result):
    return sweep_report(result, result.summary()).sections[0].blocks[1].draw()


def said(result):
    return terminal_text(sweep_report(result, result.summary()))


RADIANS = {
    "duration_s": 10,
    "aircraft": {"A_p": [[-1]], "B_p": [1], "C_1": [1], "C_2": [1], "states": ["theta_rad"]},
    "task": {"amplitude_deg": 0.001},
}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_map_has_each_score_in_its_cell_and_hatches_the_oscillating_ones():
    result = sweep(
        None, {"controller.gamma_x": "log:0.1:1:3", "pilot.delay_s": "0.8,0.2"}, {"duration_s": 20}
    )
    figure = sweep_figure(result)
    mesh, hatched = figure.axes[0].collections
    errors = np.reshape([row["rms_error_deg"] for row in result.rows()], (3, 2))
    np.testing.assert_array_equal(mesh.get_array(), errors.T[::-1])
    (region,) = hatched.get_paths()
    assert region.contains_point((0.3, 0.8))
    assert not region.contains_point((0.3, 0.2))
    assert (figure.axes[0].get_xscale(), legend(figure)) == ("log", ["oscillating"])


@pytest.mark.parametrize(
    ("vary", "runs", "marked"),
    [
        ({"aircraft.A_p.0.0": "-1,15"}, None, ["steady", "diverged", "hands off"]),
        ({"aircraft.A_p.0.0": "-1,15", "pilot.model": "adaptive,frozen"}, None, ["diverged"]),
        pytest.param(
            {"aircraft.A_p.0.0": "choice:-1,15", "pilot.delay_s": "normal:0:0.1"},
            20,
            ["steady", "diverged", "cannot fly", "hands off"],
            marks=pytest.mark.slow,
        ),
        ({"pilot.delay_s": "0.1,0.2", "pilot.seed": "1,2"}, None, ["diverged"]),
    ],
)
def test_runs_without_scores_are_marked_in_every_kind_of_figure(vary, runs, marked):
    figure = sweep_figure(sweep(DIVERGING, vary, runs=runs))
    assert legend(figure) == marked
    save_plot(figure, Path("map.svg"), overwrite=False)
    assert all(key in Path("map.svg").read_text(encoding="utf-8") for key in vary)


@pytest.mark.slow
def test_only_the_same_plot_is_replaced_unasked():
    one, other = (sweep(None, {"pilot.delay_s": [0.1, delay]}, {"duration_s": 2}) for delay in (0.2, 0.3))
    save_plot(sweep_figure(one), Path("map.pdf"), overwrite=False)
    before = Path("map.pdf").read_bytes()
    save_plot(sweep_figure(one), Path("map.pdf"), overwrite=False)
    with pytest.raises(InputError, match="--overwrite"):
        save_plot(sweep_figure(other), Path("map.pdf"), overwrite=False)
    assert Path("map.pdf").read_bytes() == before


def test_margins_at_either_end_are_put_in_words():
    coarse = {"max_delay_s": 0.2, "resolution_s": 0.1, "scales": [1]}
    page = page_html(margin_report(delay_margin(DIVERGING, **coarse)))
    assert "fails without any delay" in page
    assert "no guarantee here" in page
    beyond = terminal_text(margin_report(delay_margin(**coarse)))
    assert "every delay flown, up to 0.2 s" in beyond
    assert "≥ 0.2" in beyond


def test_a_run_is_called_best_only_on_a_clear_lead_over_the_same_task():
    assert "too close to say" in said(sweep(None, {"pilot.delay_s": [0.2, 0.21]}))
    assert "Run 1 tracks best" in said(sweep(None, {"pilot.delay_s": [0.45, 0.05]}))
    assert "No single run stands out" in said(sweep(None, {"pilot.delay_s": [0.45, 0.05, 0.06]}))
    assert "some were easier" in said(sweep(None, {"task.amplitude_deg": [1, 2]}))


@pytest.mark.slow
def test_a_plant_in_radians_is_never_labelled_in_degrees():
    result = sweep(RADIANS, {"pilot.delay_s": [0.1, 0.2]})
    margin = margin_report(delay_margin(RADIANS, max_delay_s=0.2, resolution_s=0.1, scales=[1]))
    for report in (sweep_report(result, result.summary()), margin):
        page = page_html(report)
        assert "RMS error (rad)" in page
        assert "deg" not in page
