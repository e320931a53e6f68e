"""A cached kernel is named after all the source that is compiled into it."""

from pathlib import Path

import pytest

from streamd import jit
from streamd.detect.detectors import DETECTORS
from streamd.engine import loop


@pytest.mark.parametrize("detector", [d for d in DETECTORS if d.see], ids=lambda d: d.name)
def test_a_change_in_a_detector_compiles_the_loop_anew(detector, monkeypatch):
    before, read = jit._digest(loop.__name__), Path.read_bytes
    monkeypatch.setattr(jit, "_digest", jit._digest.__wrapped__)
    monkeypatch.setattr(Path, "read_bytes", lambda p: read(p) + b"#" * (p.stem == detector.name))
    assert jit._digest(loop.__name__) != before
