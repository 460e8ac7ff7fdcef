"""The panels of a sweep's rates, above all those that a log scale cannot show: tiny, 0 or missing."""

import numpy as np
import pytest
from support import FORWARDS, MODELS

import repliswitch as rs
from repliswitch.plots.axes import floor_under
from repliswitch.plots.figure import stacked_figure
from repliswitch.plots.rates import draw_rate_maps, draw_rates
from repliswitch.plots.style import NEUTRAL, RED


def curves(data, dim, transition=FORWARDS):
    _, (part,) = stacked_figure([3.0], notes=[])
    axes = part.subplots()
    draw_rates(axes, data, transition, dim)
    return axes


def maps(data, dims):
    _, (part,) = stacked_figure([3.0], notes=[])
    return draw_rate_maps(part, data, dims), part.axes


def words(axes):
    return [text.get_text().replace("\n", " ") for text in axes.texts]


def lines_by_label(axes):
    return {line.get_label(): line for line in axes.lines}


def tracks(axes):
    """The x of the points in each track under the panel, from the top down."""
    lines = [line for line in axes.lines if not line.get_clip_on() and line.get_marker() != "None"]
    return [line.get_xdata()[np.isfinite(line.get_ydata())].tolist() for line in lines]


@pytest.mark.parametrize(
    ("logs", "floor"), [([-2, -1600], -16), ([-20, -90], -40), ([-1600], -50), ([np.nan, -np.inf], -16)]
)
def test_the_floor_follows_the_highest_rate_only_so_far(logs, floor):
    assert floor_under(np.array(logs)) == floor


def test_a_plunging_curve_is_cut_at_the_floor_and_marked_under_it():
    axes = curves(rs.switching_rates("three_state", {"N": [10, 100, 1000, 20_000]}, "analytic"), "N")
    assert axes.get_ylim()[0] == 1e-16
    assert (words(axes), tracks(axes)) == (["< $10^{-16}$"], [[1000, 20_000]])


def test_where_every_rate_is_tiny_words_take_the_place_of_the_scale():
    data = rs.switching_rates("three_state", {"N": [10_000, 20_000], "k_c": [5, 6]}, "analytic")
    axes = curves(data.sel(k_c=6), "N")
    assert not len(axes.get_yticks())
    assert words(axes)[0].startswith("Every rate is below $10^{-50}$, at about $10^{-3457}$ to")
    keys, panels = maps(data, ("N", "k_c"))
    assert list(keys) == ["Rate is below $10^{-50}$"]
    assert [len(words(axes)) for axes in panels] == [1, 1]  # and so there is no colour bar


def test_a_panel_of_zeros_says_why():
    data = rs.switching_rates("hmr", {"N": [6, 12], "c_SIR": [0.01, 0.2, 0.3]}, "analytic")
    why = "Every rate is exactly 0: replication alone takes no daughter into the other basin"
    axes = curves(data.sel(N=12), "c_SIR")
    assert not len(axes.get_yticks())
    assert (words(axes), tracks(axes)) == ([why, "exactly 0"], [[0.2, 0.3]])
    keys, (establishment, loss, _) = maps(data, ("N", "c_SIR"))
    assert list(keys) == ["Rate is exactly 0", "Not bistable"]
    assert (words(establishment), words(loss)) == ([why], [])


def test_an_exact_method_has_its_own_zeros_and_is_unresolved_even_where_not_bistable():
    data = rs.switching_rates("three_state", {"N": [4, 5], "k_c": [1, 3, 4]}, "master").drop_vars("rate_reactions_only")
    data["log10_rate"][...] = [np.nan, -np.inf, np.nan]
    axes = curves(data.sel(N=4), "k_c")
    why = "Every resolved rate is exactly 0: this switch never happens, even with reaction noise"
    assert (words(axes), tracks(axes)) == ([why, "exactly 0", "unresolved"], [[3], [1, 4]])
    keys, _ = maps(data, ("N", "k_c"))
    assert list(keys) == ["Rate is exactly 0", "Unresolved", "Not bistable"]


def test_a_rate_to_a_state_that_is_absent_is_not_called_unresolved():
    data = rs.switching_rates(MODELS / "three_marks.yaml", {"N": 6, "k_b": [1, 12]}, "binomial")
    axes = curves(data, "k_b", "active_to_bivalent")
    assert (words(axes)[-1], tracks(axes)[-1]) == ("state absent", [1])
    assert "unresolved" not in words(axes)


def test_a_further_rate_has_the_name_and_colour_of_its_method():
    data = rs.switching_rates("three_state", {"N": [6, 8]}, ["master", "analytic"])
    line = lines_by_label(curves(data, "N"))["master, reaction noise alone"]
    assert line.get_color() == RED
    np.testing.assert_allclose(line.get_ydata(), data["rate_reactions_only"][0])


def test_a_further_rate_that_names_no_method_is_shown_as_none_of_theirs():
    data = rs.switching_rates("three_state", {"N": 6}, ["master", "analytic"])
    data["rate_reactions_only"].attrs = {"long_name": "another rate", "units": "1/generation"}
    axes = curves(data, None)
    line = lines_by_label(axes)["another rate"]
    assert line.get_color() == NEUTRAL
    assert axes.get_xticklabels()[line.get_xdata()[0]].get_text() == "other"


def test_a_lone_rate_at_the_end_of_a_long_curve_has_a_marker():
    data = rs.switching_rates("three_state", {"N": list(range(10, 40))}, "analytic")
    data["log10_rate"][..., 1] = np.nan
    line = lines_by_label(curves(data, "N"))["analytic"]
    assert np.flatnonzero(line.get_markevery()).tolist() == [0]
