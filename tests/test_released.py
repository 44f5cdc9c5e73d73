"""What a reader's copy of a released notebook asks for by name must still be there."""

import importlib
import json
from pathlib import Path

import pytest

from reprolib import papers

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize(("paper", "names"), RELEASED["experiments"].items())
def test_no_experiment_is_renamed(paper, names):
    assert set(names) <= papers.find(paper).experiments.keys()


@pytest.mark.parametrize(("module", "names"), RELEASED["names"].items())
def test_no_public_name_is_gone(module, names):
    assert set(names) <= set(importlib.import_module(module).__all__)
