"""Which mode is the switch, and the pedigree rate."""

import numpy as np
import pytest
import yaml
from methods.master.dense_locus import DenseLocus
from methods.master.exact_chain import exact_chain, network
from methods.master.test_positions import BERRY, random_locus, solved, written
from support import CASES, LOSS, MODELS, may_have_several_rates

from repliswitch.cli import main

DOMAINS = CASES / "models/domains.yaml"
SPECTATOR = CASES / "models/spectator.yaml"
IDLE_EVENT = CASES / "models/idle_event.yaml"


@pytest.mark.usefixtures("either_solver")
@pytest.mark.parametrize("flank", [0, 1e-9, 0.0005, 0.05])
def test_a_slow_neighbouring_domain_is_passed_over(flank):
    result = solved(DOMAINS, c=flank)
    assert result.rate.sel(transition=LOSS) == pytest.approx(0.05646, rel=1e-4)
    if flank == 0.0005:
        assert result.share[0] * (1 - result.lambda_2) == pytest.approx(0.00324, rel=1e-2)


def test_a_rare_heritable_species_is_passed_over():
    np.testing.assert_allclose(solved(SPECTATOR).rate, solved("three_state", N=12, k_c=10).rate, rtol=1e-3)


@pytest.mark.usefixtures("either_solver")
def test_an_idle_event_changes_nothing_and_a_light_mode_is_cautioned():
    with pytest.warns(UserWarning, match="one rate does not describe this locus"):
        assert solved(IDLE_EVENT).rate[0] == pytest.approx(0.359165, rel=1e-5)


@pytest.mark.usefixtures("either_solver")
def test_a_state_that_is_left_for_good_is_left_by_its_own_cells():
    result = solved(CASES / "models/commitment.yaml")
    np.testing.assert_allclose(result.rate, [1, 0], rtol=1e-4)
    np.testing.assert_allclose(result.pedigree_rate, [0.97528, 0], rtol=1e-4)


def test_the_caution_follows_the_weight():
    """The weights are 0.85 and 0.40."""
    assert solved("three_state", N=30, k_c=3).cautions == ""
    with pytest.warns(UserWarning, match="one rate does not describe this locus"):
        solved(BERRY, N=3)


@may_have_several_rates
def test_brief_visitors_set_the_rate_only_if_a_culture_could_hold_them():
    """The silent state has the shares 8e-11 and 1e-25."""
    path = CASES / "models/short_cycle.yaml"
    with pytest.warns(UserWarning, match="only brief visitors"):
        assert solved(path, N=150, T_cycle=1).rate.sel(transition=LOSS) > 0.9
    result = solved(path, N=400, T_cycle=1).sel(transition=LOSS)
    np.testing.assert_allclose([result.rate, result.pedigree_rate], 1 - result.lambda_2.item(), rtol=1e-4)


def random_gene(seed, state_count):
    """A writer of one model of three nucleosomes: alone, or beside a flank whose rates are `outside`."""
    random = np.random.default_rng(seed)
    basal, feedback = 10 ** random.uniform([-2, 0], [-1, 1])
    if state_count == 2:
        states = {"low": {"U": 1}, "high": {"M": 1}}
        readout = {"low": "{M} < 0.5", "high": "{M} > 0.5"}
    else:
        states = {"low": {"U": 1}, "half": {"U": 0.5, "M": 0.5}, "high": {"M": 1}}
        readout = {"low": "{M} < 0.1", "half": "({M} > 0.1) * ({M} < 0.9)", "high": "{M} > 0.9"}
        basal, feedback = basal / 10, 0
    rates = (f"{basal:.4f} + {feedback:.3f} * {{M}}^2", f"{basal:.4f} + {feedback:.3f} * {{U}}^2")

    def content(fractions, outside="0", **more):
        up, down = (rate.format(**fractions) for rate in rates)
        if "locus" in more:
            up = f"gene * ({up}) + flank * {outside.format('M')}"
            down = f"gene * ({down}) + flank * {outside.format('U')}"
        return {
            "species": ["U", "M"],
            "parameters": {"N": 6 if "locus" in more else 3, "T_cycle": 1, "p_inherit": 0.999},
            "reactions": [{"from": "U", "to": "M", "rate": up}, {"from": "M", "to": "U", "rate": down}],
            "replication": {"new": "U"},
            "states": states,
            "readout": {state: formula.format(**fractions) for state, formula in readout.items()},
        } | more

    return content


WHOLE = {"M": "M", "U": "U"}


def assert_same_rates(folder, content, other, rtol):
    expected = solved(written(folder, content))
    found = solved(written(folder, other))
    assert (expected.rate > 0).sum() >= 2
    np.testing.assert_allclose(found.rate, expected.rate, rtol=rtol)
    np.testing.assert_allclose(found.pedigree_rate, expected.pedigree_rate, rtol=rtol)


@pytest.mark.filterwarnings("ignore::UserWarning")  # three such states are not always apart, in both models alike
@pytest.mark.usefixtures("either_solver")
@pytest.mark.parametrize("state_count", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_neither_an_idle_event_nor_an_independent_domain_moves_a_rate(tmp_path, seed, state_count):
    gene = random_gene(seed, state_count)
    assert_same_rates(tmp_path, gene(WHOLE), gene(WHOLE, events={"idle": {"rate": 0, "replace": 0.1}}), rtol=1e-5)
    regions = {"regions": {"gene": [1, 3], "flank": [4, 6]}}
    with_flank = gene({"M": "gene(M)", "U": "gene(U)"}, outside="(1e-4 + 20 * flank({})^2)", locus=regions)
    assert_same_rates(tmp_path, gene(WHOLE), with_flank, rtol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_species_on_under_a_hundredth_of_the_sites_hardly_moves_a_rate(tmp_path, seed):
    random = np.random.default_rng(seed)
    content = yaml.safe_load(SPECTATOR.read_text()) | {"readout": {"active": "A > M", "silent": "M > A"}}
    path = written(tmp_path, content)
    point = {"N": int(random.integers(6, 10)), "k": random.uniform(8, 20)}
    with_species = solved(path, s=10 ** random.uniform(-7, -3), **point)
    without = solved("three_state", N=point["N"], k_c=point["k"])
    assert with_species.lambda_2 > 0.99
    np.testing.assert_allclose(with_species.rate, without.rate, rtol=0.01)


@may_have_several_rates
@pytest.mark.usefixtures("either_solver")
def test_a_mode_is_not_taken_before_it_has_converged(tmp_path):
    """The first few vectors show a complex pair, where G has only real eigenvalues."""
    content = yaml.safe_load(IDLE_EVENT.read_text()) | {"readout": {"low": "M <= 0.75", "high": "M > 0.75"}}
    del content["events"]
    content["parameters"] = {"N": 10, "T_cycle": 0.267}
    content["reactions"][0]["rate"] = "0.0204 + 10.3 * M^2"
    content["reactions"][1]["rate"] = "0.735 + 1.89 * U^2"
    path = written(tmp_path, content)
    np.testing.assert_allclose(solved(path).rate, exact_chain(path)[[0, 1], [1, 0]], rtol=1e-6)


@pytest.mark.parametrize(
    ("point", "expected"), [({"k_c": 6, "T_cycle": 10}, 0.1111501), ({"k_c": 10, "T_cycle": 1}, 0.03057769)]
)
def test_reference_pedigree_rates(point, expected):
    np.testing.assert_allclose(solved("three_state", N=20, **point).pedigree_rate, expected, rtol=1e-6)


@may_have_several_rates
@pytest.mark.usefixtures("either_solver")
@pytest.mark.parametrize("seed", range(3))
def test_pedigree_rates_against_brute_force(tmp_path, seed):
    content = random_locus(seed)
    expected = DenseLocus(content).pedigree_rates()
    np.testing.assert_allclose(solved(written(tmp_path, content)).pedigree_rate, expected, rtol=1e-6)


@pytest.mark.usefixtures("either_solver")
@pytest.mark.parametrize("basal", [0, 1e-30])
def test_a_tiny_pedigree_rate_is_the_rate_where_no_cell_falls_back(tmp_path, basal):
    """Within a cycle, any mark spreads over the whole locus. So a daughter switches only by losing all 40."""
    rates = {"U M": f"{basal} + 400 * M", "M U": "0"}
    result = solved(network(tmp_path, rates, {"active": "U", "silent": "M"}, N=40, T_cycle=1))
    np.testing.assert_allclose(result.pedigree_rate, [40 * basal, 0.5**40], rtol=1e-2)
    np.testing.assert_allclose(result.pedigree_rate, result.rate, rtol=1e-2)


def test_the_flow_each_way_is_the_same_in_a_settled_culture():
    result = solved(MODELS / "methylation_chain.yaml", N=12, k_me=30, p_inherit=0.9)
    flows = result.share.values * result.pedigree_rate.values
    assert 0 < result.rate.min() < 1e-6
    assert flows[0] == pytest.approx(flows[1], rel=1e-5, abs=0)


@pytest.mark.parametrize(("cycle", "shown"), [("T_cycle=1", True), ("T_cycle=10", False)])
def test_the_command_shows_a_pedigree_rate_that_differs_by_more_than_a_tenth(capsys, cycle, shown):
    main(["rate", "three_state", "N=20", "k_c=10", cycle, "--methods", "master"])
    output = capsys.readouterr().out
    assert ("pedigree rate" in output) == shown
    assert ("0.0306" in output) == shown


def test_the_command_puts_each_error_beside_its_own_rate(capsys):
    main(["rate", "three_state", "N=20", "k_c=10", "T_cycle=1", "-m", "master,simulation", "--generations", "9000"])
    assert "rate per generation  standard error  pedigree rate  its standard error" in capsys.readouterr().out


def test_a_parameter_may_have_the_name_of_the_pedigree_rate(tmp_path):
    rates = {"U M": "0.1 + pedigree_rate * M^2", "M U": "1"}
    result = solved(network(tmp_path, rates, {"active": "U", "silent": "M"}, N=8, pedigree_rate=20))
    assert result.pedigree_rate == 20
    assert (result.pedigree_rate_ >= result.rate).all()
