import pytest
import xarray as xr

from repliswitch.plots.files import Stored
from repliswitch.plots.style import journal_style


@pytest.fixture
def drawn():
    """Calls a figure's function on results, and lays the figure out, since only that reads its text."""

    def draw(function, *results):
        with journal_style():
            figure = function(*(Stored(each) if isinstance(each, xr.Dataset) else each for each in results))
            figure.draw_without_rendering()
        return figure

    return draw
