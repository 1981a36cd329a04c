from pathlib import Path

import numpy as np
import pytest

from rt_loop import InputError
from rt_loop.assessment.margin import delay_margin
from rt_loop.offline.sweeps.run import sweep
from support.flights import DIVERGING
from ui.reports import margin_text
from ui.reports.margin import margin_report
from ui.reports.plot_file import save_plot
from ui.reports.sweep import sweep_figure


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
        ({"aircraft.A_p.0.0": "-1,15"}, None, ["steady", "diverged"]),
        ({"aircraft.A_p.0.0": "-1,15", "pilot.model": "adaptive,frozen"}, None, ["diverged"]),
        (
            {"aircraft.A_p.0.0": "choice:-1,15", "pilot.delay_s": "normal:0:0.1"},
            20,
            ["steady", "diverged", "cannot fly"],
        ),
        ({"pilot.delay_s": "0.1,0.2", "pilot.seed": "1,2"}, None, ["diverged"]),
    ],
)
def test_runs_without_scores_are_marked_in_every_kind_of_figure(vary, runs, marked):
    figure = sweep_figure(sweep(DIVERGING, vary, runs=runs))
    assert legend(figure) == marked
    save_plot(figure, Path("map.svg"), overwrite=False)
    assert all(key in Path("map.svg").read_text(encoding="utf-8") for key in vary)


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
    page = margin_report(delay_margin(DIVERGING, **coarse)).html()
    assert "fails without any delay" in page
    assert "no guarantee here" in page
    beyond = delay_margin(**coarse)
    assert "every delay flown, up to 0.2 s" in margin_text.verdict(beyond)
    assert margin_text.trade_rows(beyond)[0][3] == "≥ 0.2"
