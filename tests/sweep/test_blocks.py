"""How a grid is cut: into the workflow's blocks, and into chunks in memory."""

import numpy as np
import pytest
import xarray as xr
from support import APPROXIMATIONS, ASYMMETRIC

import repliswitch as rs
from repliswitch.provenance import code_digest
from repliswitch.sweep.blocks import MAX_BLOCK_POINTS, plan_blocks
from repliswitch.sweep.grid import cut, point_count
from repliswitch.sweep.rates import assemble
from repliswitch.sweep.spec import parse_sweep

GRIDS = {
    "square": ("three_state", "k_c", np.linspace(2, 10, 1000), {"N": range(1, 1001)}),
    "few k_c": ("three_state", "k_c", np.linspace(3, 4, 20), {"N": range(1, 50_001)}),
    "one axis": ("hmr", "c_SIR", np.linspace(0, 0.6, 10**6), {}),
    "logarithmic": (
        "hmr",
        "c_SIR",
        np.geomspace(1e-3, 10, 100),
        {"k_sir2": np.linspace(9, 90, 100), "N": range(1, 101)},
    ),
    "signed": ("linear", "beta", np.linspace(-0.3, 0.2, 2000), {"N": range(1, 501)}),
}


def blocks(model, parameters, methods=("analytic", "binomial")):
    sweep = parse_sweep({"model": model, "parameters": parameters, "methods": list(methods)}, "here")
    return {block.name: block for block in plan_blocks(sweep)}


@pytest.mark.parametrize("grid", GRIDS)
def test_an_inserted_value_changes_a_small_part(grid):
    model, name, values, others = GRIDS[grid]
    before = blocks(model, {name: values} | others)
    assert sum(point_count(block.chunk) for block in before.values() if block.stage == "analytic") == 10**6
    assert max(point_count(block.chunk) for block in before.values()) <= MAX_BLOCK_POINTS
    for k in (len(values) // 2, len(values) // 3, len(values) - 3):
        after = blocks(model, {name: np.append(values, values[k : k + 2].mean())} | others)
        for stage in ("fixed_points", "analytic", "binomial"):
            own = [block for block in after.values() if block.stage == stage]
            new = [block for block in own if block.name not in before]
            assert 0 < len(new) <= len(own) / 4
            assert sum(point_count(block.chunk) for block in new) <= sum(point_count(block.chunk) for block in own) / 4


def test_costly_points_are_kept_when_an_axis_grows():
    before = blocks("hmr_stochastic", {"c_SIR": [0.1, 0.2, 0.3], "N": 16}, ["master"])
    after = blocks("hmr_stochastic", {"c_SIR": [0.1, 0.15, 0.2, 0.3], "N": [16, 17]}, ["master"])
    assert before.keys() < after.keys()


def test_a_block_depends_only_on_what_decides_it():
    def names(**entry):
        sweep = parse_sweep({"model": "three_state", "methods": ["analytic", "binomial", "master"]} | entry, "here")
        return {block.name for block in plan_blocks(sweep)}

    def changed(**entry):
        return sorted(name.partition("-")[0] for name in names(**entry) - names())

    assert changed(parameters={"k_d": ["5e-1"], "N": 50.0}, options={"seed": 4}) == []
    assert changed(options={"ties": "stay"}) == ["binomial"]
    assert changed(parameters={"T_cycle": 2}) == ["master"]
    assert changed(parameters={"p_inherit": 0.4}) == ["analytic", "binomial", "master"]


@pytest.mark.parametrize("model", ["three_state", str(ASYMMETRIC)])
def test_the_largest_sweep_has_few_enough_blocks_to_plan(model):
    parameters = {
        "N": {"start": 1, "stop": 200, "step": 1},
        "k_d": {"start": 0.1, "stop": 1, "num": 1000},
        "T_cycle": {"start": 0.1, "stop": 100, "num": 100, "scale": "log"},
    }
    planned = blocks(model, parameters, ["analytic", "gaussian", "binomial", "master", "simulation"])
    assert len(planned) < 5000
    assert sum(point_count(block.chunk) for block in planned.values() if block.stage == "master") == 20_000_000


@pytest.mark.parametrize("module", ["repliswitch.sweep.gone", "repliswitch.sweep.grid.cut", "repliswitch", "numpy"])
def test_what_is_no_module_of_the_package_has_no_digest(module):
    with pytest.raises(ModuleNotFoundError, match=module):
        code_digest("repliswitch.sweep.grid", module)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("hmr", {"N": [5, 12, 40], "c_SIR": [0, 0.05, 0.12, 0.25, 3], "k_sir2": [1, 24.5, 30]}),
        ("three_state", {"k_c": [1, 2, 2.5, 3, 9], "p_inherit": [0.2, 0.5, 1], "N": [1, 50]}),
        ("linear", {"c_a": [0, 0.5, 0.9], "c_m": [0, 0.2], "beta": [-2, 0, 0.3]}),
        (str(ASYMMETRIC), {"k_a": [0.1, 3, 5, 6], "N": [6, 9]}),
    ],
    ids=["hmr", "three_state", "linear", "file"],
)
def test_small_chunks_change_no_bit(model, parameters):
    methods = [*APPROXIMATIONS, "asymptote"] if model != str(ASYMMETRIC) else APPROXIMATIONS
    sweep = parse_sweep({"model": model, "parameters": parameters, "methods": methods}, "here")

    def in_small_chunks(stage, regions):
        return [
            stage.compute(sweep.axes, chunk, source)
            for region, source in regions
            for chunk in cut(sweep.axes, region, list(region), lambda chunk: point_count(chunk) > 3)
        ]

    result = assemble(sweep, sweep.stage_by_stage(in_small_chunks))
    xr.testing.assert_equal(result.dataset({}), rs.switching_rates(model, parameters, methods))


@pytest.mark.parametrize(("model", "name"), [("three_state", "k_c"), ("hmr", "c_SIR")])
def test_a_grid_that_is_too_large_to_take_at_once_has_the_numbers_of_a_small_one(model, name):
    values = np.linspace(0, 5, 200_001)
    few = slice(None, None, 1999)
    for compute in (rs.fixed_points, lambda *arguments: rs.switching_rates(*arguments, "analytic")):
        large = compute(model, {name: values}).isel({name: few})
        xr.testing.assert_allclose(large, compute(model, {name: values[few]}), rtol=1e-14, atol=0)
