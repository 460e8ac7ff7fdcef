"""What all figures share: the public function, the notes below them, and their style."""

import io
from itertools import pairwise

import matplotlib as mpl
import numpy as np
import pytest
import seaborn as sns
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread
from support import ROOT, TITRATION, model_file

import repliswitch as rs
from repliswitch.plots.figure import Note, cautions_of, notes_of, stacked_figure
from repliswitch.plots.files import Stored
from repliswitch.plots.style import BLUE, COLOURBLIND, GREEN, ORANGE, journal_style, method_looks

STORED = ROOT / "tests/formats/v1"


def pixels(figure):
    return imread(io.BytesIO(figure._repr_png_()))


def titles(figure):
    return [axes.get_title().partition("\n")[0] for axes in figure.axes]


@pytest.mark.parametrize(("name", "panels"), [("sweep.nc", 4), ("fit.nc", 3)])
def test_results_of_format_version_1(name, panels):
    assert len(rs.plot(STORED / name).axes) == panels


def test_a_sweep_in_memory_has_the_phase_plane_unless_its_model_file_has_changed(tmp_path):
    sweep = rs.switching_rates(model_file(tmp_path), {"k_a": [5, 6]}, ["analytic", "binomial"])
    assert titles(rs.plot(sweep.sel(rate_method=["binomial"])))[-1].startswith("Phase plane")
    model_file(tmp_path, parameters={"N": 40, "k_a": 5, "k_m": 9, "k_d": 0.5})
    assert titles(rs.plot(sweep))[-1] == "Fixed points"


def test_a_lineage_is_drawn_alike_from_a_file_and_under_any_settings(tmp_path):
    lineage = rs.simulate("three_state", {"N": 20}, generations=30)
    lineage.to_netcdf(tmp_path / "lineage.nc")
    figure = rs.plot(lineage)
    np.testing.assert_array_equal(figure.axes[1].lines[0].get_ydata(), lineage.fraction.sel(species="A"))
    expected = pixels(figure)
    with mpl.rc_context({"font.size": 30, "axes.facecolor": "red", "xtick.direction": "in", "savefig.facecolor": "b"}):
        before = dict(mpl.rcParams)
        np.testing.assert_array_equal(pixels(rs.plot(str(tmp_path / "lineage.nc"))), expected)
        assert dict(mpl.rcParams) == before


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda: "no_such.nc", "no_such.nc: cannot be read"),
        (lambda: TITRATION, "is no NetCDF file"),
        (lambda: xr.Dataset(), "lacks the attributes"),
        (lambda: rs.fixed_points("three_state"), "is no sweep of rates"),
        (lambda: rs.switching_rates("hmr").rate, "a DataArray cannot be drawn"),
        (lambda: rs.switching_rates("hmr").sel(rate_method="analytic"), "with a list"),
    ],
)
def test_anything_else_is_refused(given, message):
    with pytest.raises(rs.InputError, match=message):
        rs.plot(given())


def stored(name="", **attrs):
    return Stored(xr.Dataset(attrs=attrs), name=name)


def test_cautions_come_first_and_are_not_repeated_among_the_findings():
    notes = notes_of(stored("mine", notes="Found.\nBeware.", cautions="Beware."))
    assert notes == [Note("Caution: Beware.", is_caution=True), Note("Found.", is_caution=False)]


def test_a_result_without_the_attribute_cautions_shows_all_its_notes():
    assert [note.text for note in notes_of(stored(notes="Found.\nBeware."))] == ["Found.", "Beware."]


def test_a_caution_is_given_once_with_the_entries_that_it_is_of():
    notes = cautions_of(stored("a", cautions="Both.\nOwn."), None, stored("b", cautions="Both."), stored("old"))
    assert [note.text for note in notes] == ["Caution (a, b): Both.", "Caution (a): Own."]


@pytest.mark.parametrize("width", [3.6, 7.2])
def test_long_notes_are_whole_within_the_page_and_under_the_panels(width):
    texts = ["W" * 150, "il" * 150, "a $x_ caution, " * 15, *["Short."] * 20]
    with journal_style():
        figure, (part,) = stacked_figure([2.0], [Note(text, is_caution=True) for text in texts], width)
        part.subplots().plot([0, 1], label="line")
        legend = part.legend(loc="outside lower center")
        figure.savefig(io.BytesIO(), format="pdf")
        renderer = FigureCanvasAgg(figure).get_renderer()
        boxes = [text.get_window_extent(renderer) for text in figure.texts]
        assert max(box.y1 for box in boxes) < legend.get_window_extent(renderer).y0
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert all(lower.y1 <= upper.y0 for upper, lower in pairwise(boxes))
    assert "".join(text.get_text() for text in figure.texts).replace(" ", "") == "".join(texts).replace(" ", "")


def with_methods(names, **attrs):
    return xr.Dataset(coords={"rate_method": ("rate_method", names, attrs)})


def test_a_method_has_the_look_of_its_place_in_the_catalogue():
    looks = method_looks(with_methods(["c", "a"], catalogue="a b c"))
    assert (looks["c"]["color"], looks["a"]["color"]) == (GREEN, BLUE)


def test_without_a_catalogue_it_has_that_of_its_place_in_the_result():
    looks = method_looks(with_methods(["c", "a"]))
    assert (looks["c"]["color"], looks["a"]["color"]) == (BLUE, ORANGE)


def test_further_methods_get_further_looks():
    looks = method_looks(with_methods([f"method_{k}" for k in range(20)])).values()
    assert len({tuple(look.values()) for look in looks}) == 20
    assert len({look["color"] for look in list(looks)[:10]}) == 10


def test_the_colours_and_the_style_are_seaborns():
    assert list(sns.color_palette("colorblind")) == COLOURBLIND
    theirs = mpl.RcParams({**sns.axes_style("ticks"), **sns.plotting_context("paper")})
    copied = (
        "axes.edgecolor",
        "axes.labelcolor",
        "axes.axisbelow",
        "font.sans",
        "grid.color",
        "legend.title",
        "patch.",
    )
    copied += ("lines.solid", "text.color", "xtick.color", "xtick.m", "ytick.color", "ytick.m")
    with journal_style():
        for name in theirs:
            if name.startswith(copied):
                assert mpl.rcParams[name] == pytest.approx(theirs[name]), name
