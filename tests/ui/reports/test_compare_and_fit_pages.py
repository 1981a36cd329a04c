from logs import save
from logs.analysis.compare import compare
from logs.analysis.fit import fit
from rt_loop import simulate
from support.analysed import handed_over
from support.flights import DIVERGING
from ui.reports.compare import NO_PERSON, compare_report
from ui.reports.fit import fit_report
from ui.reports.page import Limits, Plot, Verdict


def blocks(report, kind):
    return [block for section in report.sections for block in section.blocks if isinstance(block, kind)]


def test_a_comparison_on_sines_has_a_bode_plot_and_keeps_a_name_as_text():
    flight = save(simulate("sines", {"pilot.remnant_rms_deg_s": 0.1}), "a&lt; $x_1$")
    report = compare_report(compare(flight))
    assert [plot.name for plot in blocks(report, Plot)] == ["traces", "detail", "bode"]
    assert NO_PERSON in blocks(report, Limits)[0].items
    assert blocks(report, Verdict)[0].tone == "good"
    assert "a&lt;" not in report.html()


def test_a_page_is_made_for_a_divergence_a_handover_and_two_inputs():
    diverged = compare_report(compare(simulate(DIVERGING)))
    assert "flight diverged" in blocks(diverged, Verdict)[0].text
    mixed = compare_report(compare(handed_over(None, {"duration_s": 12}, (2, 5), abs)))
    assert blocks(mixed, Verdict)[0].tone == "caution"
    assert NO_PERSON not in blocks(mixed, Limits)[0].items
    two = compare_report(compare(simulate("two-input", {"duration_s": 10})))
    assert [plot.name for plot in blocks(two, Plot)] == ["traces-1", "traces-2"]


def test_the_fit_page_ranks_the_rivals_and_does_not_praise_a_poor_model():
    flight = simulate(None, {"duration_s": 14, "rate_hz": 50, "pilot.delay_s": 0.4, "task.period_s": 6})
    report = fit_report(fit(flight, model="delay-free"))
    (verdict,) = blocks(report, Verdict)
    assert verdict.tone == "poor"
    assert "delay-free model ranks first" not in verdict.text
    assert [plot.name for plot in blocks(report, Plot)] == ["ranking", "traces"]
