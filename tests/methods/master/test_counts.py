"""Kernels and exchange symmetry on counts."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from methods.master.dense_locus import DenseLocus
from support import model_file

import repliswitch as rs
from repliswitch.methods.master import spectrum
from repliswitch.methods.master.limits import Budget
from repliswitch.methods.master.method import represent
from repliswitch.methods.master.spectrum import Spectrum

RESETS = [{}, {"M": "A"}, {"A": "U"}, {"A": "M", "M": "A"}, {"U": "A"}, {"U": "M", "A": "M"}, {"U": "A", "A": "U"}]


def content_of(reset, keep):
    steps = [("U", "A", "0.1 + 5 * A^2"), ("U", "M", "0.05 + 9 * M"), ("A", "U", "0.2 + M"), ("M", "U", "0.1 + A")]
    return {
        "species": ["U", "A", "M"],
        "parameters": {"N": 4, "T_cycle": 0.7, "p_inherit": 0.6},
        "reactions": [{"from": source, "to": target, "rate": rate} for source, target, rate in steps],
        "replication": {"new": "U", "reset": reset, "keep": keep},
        "states": {"active": {"A": 1}, "silent": {"M": 1}},
        "readout": {"active": "A > 0.25", "silent": "M >= 0.5"},
    }


@pytest.mark.parametrize("reset", RESETS)
@pytest.mark.parametrize("keep", [{}, {"M": 0.9, "U": 0.3}, {"M": 1, "A": 0}, {"U": 1, "A": 0.2}, {"U": 0, "A": 0}])
def test_one_replication_and_its_paths(tmp_path, reset, keep):
    content = content_of(reset, keep)
    process = rs.load_model(model_file(tmp_path, yaml.safe_dump(content))).process(content["parameters"])
    locus = represent(process, Budget())

    dense = DenseLocus(content)
    counts = np.array([[cell.count(name) for name in content["species"]] for cell in dense.cells])
    _, chosen, number = np.unique(counts @ [1, 5, 25], return_index=True, return_inverse=True)
    daughters = np.array([dense.row(dense.cells[k], dense.replicated) for k in chosen])
    expected = (daughters @ np.equal.outer(number, np.arange(len(chosen)))).T
    np.testing.assert_allclose(locus.apply(process.replication, np.eye(len(chosen))), expected, atol=1e-14)

    paths = np.eye(len(chosen))
    for stage in locus.matrix_of(process.replication).stages():
        step = stage.matrix.toarray()
        if stage.repeats:
            step = np.linalg.matrix_power(step + np.eye(len(step)), 20)
        paths = step @ paths
    np.testing.assert_array_equal(paths > 0, expected > 0)


def test_a_kernel_that_changes_species_by_chance_is_refused(tmp_path):
    content = content_of({}, {})
    process = rs.load_model(model_file(tmp_path, yaml.safe_dump(content))).process(content["parameters"])
    with pytest.raises(NotImplementedError):
        represent(process, Budget()).apply(replace(process.replication, change=np.full((3, 3), 1 / 3)), np.eye(15))


@pytest.mark.parametrize("reset", [{}, {"M": "A"}, {"U": "A"}])
def test_rates_with_and_without_replication(tmp_path, reset):
    content = content_of(reset, {"M": 1, "U": 0.3})
    result = rs.switching_rates(model_file(tmp_path, yaml.safe_dump(content)), methods="master")
    dense = DenseLocus(content)
    np.testing.assert_allclose(result.rate[0], dense.solve(well_mixed=True)[0], rtol=1e-6)
    np.testing.assert_allclose(result.rate_reactions_only, dense.solve(well_mixed=True, replicates=False)[0], rtol=1e-6)


def test_simulation_resets_only_what_is_kept(tmp_path):
    path = model_file(tmp_path, yaml.safe_dump(content_of({"U": "A"}, {"M": 0.9, "U": 0.3})))
    result = rs.switching_rates(path, methods=["master", "simulation"], generations=50_000)
    exact, found = result.rate.values
    np.testing.assert_array_less(np.abs(found - exact), 4 * result.rate_error.values[1])


def hmr_locus(**parameters):
    model = rs.load_model("hmr_stochastic")
    point = {name: float(parameter.default) for name, parameter in model.parameters.items()} | parameters
    return model.process(point), model.classifier(point)


@pytest.mark.parametrize("parameters", [{"N": 1}, {"N": 4, "c_SIR": 0.1}, {"N": 3, "K_E": 3, "K_I": 3, "p_inherit": 1}])
def test_lumping_the_silencers_changes_nothing(parameters, monkeypatch):
    if "p_inherit" in parameters:  # slower modes are passed over, and only the dense solver then has seven digits
        monkeypatch.setattr(spectrum, "dense_work", lambda length, squarings: 0)
    process, classifier = hmr_locus(**parameters)
    lumped = represent(process, Budget())
    whole = represent(replace(process, exchangeable=None), Budget())
    assert len(lumped.cells) < len(whole.cells)
    found = Spectrum(lumped, process.period, classifier).slow_modes(process.replication)
    expected = Spectrum(whole, process.period, classifier).slow_modes(process.replication)
    np.testing.assert_allclose(found.rates, expected.rates, rtol=1e-7)
    np.testing.assert_allclose(found.eigenvalues, expected.eigenvalues, atol=1e-5)


def test_unequal_silencers_are_not_lumped():
    process, _ = hmr_locus(N=6, K_E=0.61)
    assert len(represent(process, Budget()).cells) == 4221
