import pytest

from repliswitch.methods.master import spectrum


@pytest.fixture(params=["dense", "iteration"])
def either_solver(request, monkeypatch):
    """Send a small chain straight to the dense solver, or treat it as too large for that."""
    if request.param == "dense":
        monkeypatch.setattr(spectrum, "dense_work", lambda length, squarings: 0)
    else:
        monkeypatch.setattr(spectrum, "MAX_DENSE", 0)
