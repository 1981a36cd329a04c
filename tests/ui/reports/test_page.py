from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from rt_loop.errors import InputError
from ui.reports.bode import BodeCurve, bode_figure
from ui.reports.figures import add_legend, new_figure
from ui.reports.page import Limits, Plot, Report, Section, Table, Text, Verdict

AWKWARD = r"_<script>alert(1)</script> $\frac$ & {{ 7*7 }} 李"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data.strip())


def report_of(text):
    figure, (axes,) = new_figure()
    axes.loglog([1, 10], [1, 1000], label=text)
    axes.set_xlabel(text)
    add_legend(axes)
    blocks = [
        Verdict(text, "good", [(text, text)]),
        Limits([text]),
        Text(text),
        Table([text], [[text]], text),
        Plot("trace", figure, text),
    ]
    return Report(text, text, [Section(text, blocks)])


def test_a_users_text_stays_text_everywhere_and_the_page_needs_no_other_file():
    page = Page(report_of(AWKWARD).html())
    assert "script" not in page.tags
    assert page.texts.count(AWKWARD) == 15
    assert "1000" in page.texts
    assert all(link.startswith("#") for link in page.links)


def test_figures_are_saved_for_papers_and_nothing_is_overwritten():
    report = report_of("$5 or $6\x07")
    (pdf,), (svg,) = report.save_figures(Path("out")), report.save_figures(Path("out"), "svg")
    assert pdf.read_bytes().startswith(b"%PDF")
    assert "$5 or $6 " in ElementTree.parse(svg).getroot().itertext()
    with pytest.raises(InputError, match="already exists"):
        report.write(pdf)
    assert pdf.read_bytes().startswith(b"%PDF")


def test_a_bode_plot_shows_decibels_and_unwrapped_phase():
    frequency = np.geomspace(1, 10, 50)
    figure = bode_figure([BodeCurve("loop", frequency, np.exp(-0.5j * frequency) / (1j * frequency))])
    gain, phase = (axes.lines[0].get_ydata()[-1] for axes in figure.axes)
    assert (gain, phase) == pytest.approx((-20, -90 - np.degrees(5)))
