"""How the values of a sweep are read, and how bad ones are refused."""

import re

import numpy as np
import pytest

import repliswitch as rs
from repliswitch.pipeline.config import read_config
from repliswitch.sweep.spec import parse_sweep


def axis(given):
    return parse_sweep({"model": "linear", "parameters": {"beta": given}}, "here").axes["beta"].tolist()


def test_axes_are_sorted_distinct_and_stable_under_extension():
    assert axis(["5e-1", 0.1, 0.5, 0.1 + 0.2, 0.3]) == [0.1, 0.3, 0.5]
    assert axis({"start": -0.3, "stop": 0.3, "step": 0.1}) == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    assert axis({"start": "1e-3", "stop": 1, "num": 4, "scale": "log"}) == [0.001, 0.01, 0.1, 1]
    assert axis({"start": 0, "stop": 0.9, "num": 91}) == axis({"start": 0, "stop": 1.3, "num": 131})[:91]
    assert axis({"start": 0, "stop": 1, "step": 0.3})[-1] == 0.9


def test_a_value_of_any_magnitude_stays_as_it_was_typed():
    typed = [float(f"{digits}e{power}") for power in range(-310, 300) for digits in (1, 2.5, 3, 9.99999999999)]
    assert axis(typed) == typed
    assert axis({"start": 1e-15, "stop": 1e-13, "num": 3, "scale": "log"}) == [1e-15, 1e-14, 1e-13]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("a: {model: three_stat}", "sweeps.a.model: unknown model 'three_stat'. Did you mean 'three_state'"),
        ("a: {model: none.yaml}", "sweeps.a.model: there is no file none.yaml"),
        ("a: {model: hmr, method: [analytic]}", "sweeps.a: unknown key 'method'. Did you mean 'methods'"),
        (
            "a: {model: hmr, methods: [analitic]}",
            "sweeps.a.methods: unknown method 'analitic'. Did you mean 'analytic'",
        ),
        ("a: {model: hmr, methods: []}", "sweeps.a.methods: expected a list"),
        ("a: {model: hmr, methods: [master]}", "use the model hmr_stochastic"),
        ("a: {model: hmr, parameters: {c_sir: 1}}", "unknown parameter 'c_sir'. Did you mean 'c_SIR'"),
        ("a: {model: hmr, parameters: {k_sil: [1, -1]}}", "sweeps.a.parameters.k_sil: -1 is not allowed"),
        ("a: {model: hmr, parameters: {N: 2.5}}", "parameters.N: 2.5 is not allowed"),
        ("a: {model: hmr, parameters: {N: 0}}", "parameters.N: 0 is not allowed"),
        ("a: {model: hmr, parameters: {N: yes}}", "parameters.N: 'yes' is not a finite number"),
        ("a: {model: hmr, parameters: {N: }}", "parameters.N: an empty value"),
        ("a: {model: hmr, parameters: {N: []}}", "parameters.N: the list is empty"),
        ("a: {model: hmr, parameters: {p_inherit: 0}}", "parameters.p_inherit: 0 is not allowed"),
        ("a: {model: hmr, parameters: {p_inherit: 1.1}}", "parameters.p_inherit: 1.1 is not allowed"),
        ("a: {model: hmr, parameters: {c_SIR: .nan}}", "not a finite number"),
        (
            "a: {model: hmr, parameters: {c_SIR: {start: 2, stop: 1, step: 1}}}",
            "parameters.c_SIR: the range runs backwards",
        ),
        (
            "a: {model: hmr, parameters: {c_SIR: {start: 1, stop: 2, step: 0}}}",
            "parameters.c_SIR.step: 0 gives an empty range",
        ),
        ("a: {model: hmr, parameters: {c_SIR: {start: 1, stop: 2, num: 0}}}", "parameters.c_SIR.num: 0 is not allowed"),
        ("a: {model: hmr, parameters: {c_SIR: {start: 1, stop: 2, step: 1e-12}}}", "the limit is 20,000,000"),
        ("a: {model: hmr, options: {ties: spilt}}", "options.ties: unknown tie rule 'spilt'. Did you mean 'split'"),
        ("a: {model: hmr, options: {p_inherit: 1}}", "p_inherit is a parameter"),
        ("a: {model: linear, parameters: {c_a: 0.9}}", "Make their sum at most 1"),
        ("../a: {model: hmr}", "'../a' is not a safe file name"),
        ("a: {model: hmr}, A: {model: hmr}", "only in case"),
        ("a: {model: hmr}, a: {model: hmr}", "duplicate key 'a'"),
        ("", "lists nothing to build"),
    ],
)
def test_one_message_names_the_key(tmp_path, entry, message):
    (tmp_path / "mine.yaml").write_text(f"sweeps: {{{entry}}}")
    with pytest.raises(rs.InputError, match=rf"mine\.yaml.*{re.escape(message)}"):
        read_config([tmp_path / "mine.yaml"], {})


@pytest.mark.parametrize("value", [True, np.nan, [1, np.inf], np.ones((2, 2)), "many", 10**400, 1j])
def test_python_values_that_are_no_numbers(value):
    with pytest.raises(rs.InputError, match=r"parameters\.k_c"):
        rs.switching_rates("three_state", {"k_c": value})
