import numpy as np
import pytest

from repliswitch.formulas.codegen import compile_formulas
from repliswitch.formulas.intervals import ends_of, upper_bounds
from repliswitch.formulas.parser import parse

FORMULAS = [
    "x * y - k * x",
    "k / (x - y) + x / k",
    "(x - y)^2 - x^3",
    "x^-1 + y^-2",
    "x^y + k^x",
    "exp(-x) * log(y) - sqrt(x)",
    "min(x, k) - max(x, y, 0)",
    "(x > y) - 2 * (x <= k) + (y < 0) * (x >= 0)",
    "both * both",
]


@pytest.mark.parametrize("text", [*FORMULAS, *(f"-({text})" for text in FORMULAS)])
def test_no_value_is_above_its_bound(text):
    definitions = (("both", parse("x + k * y")),)
    random = np.random.default_rng(0)
    ends = np.sort(random.uniform(-1, 2, (5000, 2, 2)), axis=2)  # (trial, name, end)
    inside = ends[..., 0] + random.choice([0, 0.2, 0.5, 0.9], (5000, 2)) * (ends[..., 1] - ends[..., 0])
    k = random.uniform(-2, 2, (5000, 1))

    outputs, needed = upper_bounds([parse(text)], definitions, ["x", "y"])
    bound = compile_formulas(outputs, (*ends_of("x"), *ends_of("y"), "k"), (), needed)
    bounds = bound(np.hstack([ends.reshape(-1, 4), k]), [])
    values = compile_formulas((parse(text),), ("x", "y", "k"), (), definitions)(np.hstack([inside, k]), [])
    assert not (values > bounds + 1e-9 * np.abs(bounds)).any()
    assert np.isfinite(bounds).mean() > 0.1
