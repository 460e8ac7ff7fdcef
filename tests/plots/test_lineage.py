"""The figure of a lineage, and the kymographs of a locus with positions."""

import numpy as np
import pytest
from support import MODELS, may_have_several_rates

import repliswitch as rs

BERRY = MODELS / "berry_2017.yaml"


def test_a_long_lineage_is_drawn_as_means_over_cycles():
    lineage = rs.simulate("three_state", {"N": 5}, generations=2000)
    curve = rs.plot(lineage).axes[1].lines[0].get_ydata()
    assert len(curve) == 400
    assert curve.mean() == pytest.approx(lineage.fraction.sel(species="A")[:-1].mean())


def test_a_profile_is_the_mean_over_the_cells_of_its_state_and_both_sites_of_a_nucleosome():
    lineage = rs.simulate(BERRY, {"N": 3}, generations=60, start="silent")
    kymograph, *profiles = rs.plot(lineage).subfigs[1].axes
    assert kymograph.images[0].get_array().shape[:2] == (6, 601)
    assert [axes.get_title().partition(":")[0] for axes in profiles] == ["silent", "active"]

    steps = [patch.get_data() for patch in profiles[0].patches]
    fractions = np.array([step.values - step.baseline for step in steps])  # (species, nucleosome)
    silent = lineage.site_species.values[10::10][lineage.state.values == "silent"]
    assert fractions[3, 1] == pytest.approx((silent[:, 2:4] == 3).mean())
    np.testing.assert_allclose(fractions.sum(axis=0), 1)


@may_have_several_rates
def test_a_sweeps_figure_has_a_lineage_from_each_state():
    figure = rs.plot(rs.switching_rates(BERRY, {"N": [1, 2]}))
    titles = [axes.get_title().partition(":")[0] for axes in figure.axes]
    assert titles[-4:] == ["A lineage that starts active", "A lineage that starts silent", "active", "silent"]
