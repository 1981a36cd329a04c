import pytest

from support.virtual_stick import VirtualSticks


@pytest.fixture
def sticks(tmp_path, monkeypatch):
    return VirtualSticks(tmp_path, monkeypatch)
