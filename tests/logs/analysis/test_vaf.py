import numpy as np
import pytest

from logs.analysis.vaf import vaf

SIGNAL = np.sin(np.arange(100.0))


def test_vaf_ignores_an_offset_and_may_be_negative():
    assert [vaf(SIGNAL, model) for model in (SIGNAL + 3, SIGNAL / 2, -SIGNAL)] == pytest.approx([1, 0.75, -3])


def test_vaf_is_none_where_it_has_no_meaning():
    assert vaf(np.full(100, 0.1), SIGNAL) is None
    assert vaf(SIGNAL, np.full(100, np.nan)) is None
    assert vaf(SIGNAL[:0], SIGNAL[:0]) is None
