import sys
from importlib import import_module

import pytest

from ospfsigd.daemon.imports import put_off


@pytest.fixture
def library(tmp_path, monkeypatch):
    (tmp_path / "bulky").mkdir()
    (tmp_path / "bulky/__init__.py").write_text(
        "from bulky import part\nprint('woken')\nWHOLE = part.PART + 1"
    )
    (tmp_path / "bulky/part.py").write_text("PART = 1")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in "bulky", "bulky.part":
        sys.modules.pop(name, None)


def test_a_module_runs_once_and_only_when_a_name_of_its_own_is_used(library, capsys):
    put_off("bulky")
    bulky = import_module("bulky")
    assert import_module("bulky.part").PART == 1
    assert capsys.readouterr().out == ""
    assert bulky.WHOLE == 2
    with pytest.raises(AttributeError, match="'bulky' has no attribute 'other'"):
        _ = bulky.other
    assert capsys.readouterr().out == "woken\n"


def test_a_module_that_is_loaded_or_missing_is_left_alone(library):
    bulky = import_module("bulky")
    put_off("bulky")
    put_off("not_installed")
    assert sys.modules["bulky"] is bulky
    assert "not_installed" not in sys.modules


def test_a_module_that_could_not_be_loaded_is_tried_again(library, tmp_path):
    put_off("bulky")
    bulky = import_module("bulky")
    (tmp_path / "bulky/__init__.py").rename(tmp_path / "away")
    with pytest.raises(FileNotFoundError):
        _ = bulky.WHOLE
    (tmp_path / "away").rename(tmp_path / "bulky/__init__.py")
    assert bulky.WHOLE == 2
