import math
import operator

import numpy as np
import pytest

from repliswitch.formulas.codegen import compile_formulas
from repliswitch.formulas.parser import parse

FORMULAS = {
    "1 - x - y / 2 / k": lambda x, y, k: 1 - x - y / 2 / k,
    "-x^2 + 2**-y": lambda x, y, k: -(x**2) + 2**-y,
    "x^y^k": lambda x, y, k: x ** (y**k),
    "exp(-k * x) * log(1 + y) / sqrt(x)": lambda x, y, k: math.exp(-k * x) * math.log(1 + y) / math.sqrt(x),
    "min(x, y, .5) + max(x * x, 1e-1) * k": lambda x, y, k: min(x, y, 0.5) + max(x * x, 0.1) * k,
    "x + 0.1 > k * y - 0.2": lambda x, y, k: float(x + 0.1 > k * y - 0.2),
    "x * (y <= 0.5) + max(x < y, y * (x >= 0.3))": lambda x, y, k: x * (y <= 0.5) + max(x < y, y * (x >= 0.3)),
}


@pytest.mark.parametrize("text", FORMULAS)
def test_values_and_derivatives(text):
    rows, function, h = np.random.default_rng(0).uniform(0.05, 1, (30, 2)), FORMULAS[text], 1e-6
    found = compile_formulas((parse(text),), ("x", "y"), ("k",), derivatives=True)(rows, np.array([1.5]))
    for (x, y), (value, by_x, by_y) in zip(rows, found, strict=True):
        assert value == pytest.approx(function(x, y, 1.5), rel=1e-13)
        assert by_x == pytest.approx((function(x + h, y, 1.5) - function(x - h, y, 1.5)) / (2 * h), abs=1e-6)
        assert by_y == pytest.approx((function(x, y + h, 1.5) - function(x, y - h, 1.5)) / (2 * h), abs=1e-6)


@pytest.mark.parametrize(
    "text",
    ["sqrt(max(x - 0.3, 0))", "(0 * x)^0.7", "1 / (1 + (0.4 / x)^4)", "1 / (1 + exp(800 - x))", "exp(-x^-4)"],
)
def test_a_flat_formula_has_no_slope_however_steep_its_parts(text):
    found = compile_formulas((parse(text),), ("x",), (), derivatives=True)(np.array([[1e-100]]), np.empty(0))
    assert found.tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("sign", "exact"), [("<", operator.lt), ("<=", operator.le), (">", operator.gt), (">=", operator.ge)]
)
@pytest.mark.parametrize("form", ["x + y {} k", "x + y - k {} 0", "0 {} -(x - k + y) * 7 / 3", "1 - k {} 1 - x - y"])
def test_a_comparison_of_fractions_is_that_of_whole_counts(form, sign, exact):
    compiled = compile_formulas((parse(form.format(sign)),), ("x", "y"), ("k",))
    for size, threshold in [(10, 3), (25, 4), (100, 57), (10**9, 3 * 10**8)]:
        first = np.repeat(np.linspace(0, threshold - 1, 20).astype(int), 3)
        second = threshold - first + np.tile([-1, 0, 1], 20)
        found = compiled(np.column_stack([first, second]) * (1 / size), np.array([threshold / size]))[:, 0]
        expected = exact(first + second, threshold)
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1e-200 > x", 1),
        ("1 / x > 5", 1),
        ("1 / x <= 5", 0),
        ("min(1e20, 0.4) > 0.3", 1),
        ("max(0, 0.1 + 0.2 - 0.3) > 0", 0),
        ("x / x > 1", math.nan),
    ],
)
def test_comparisons_of_extreme_values(text, expected):
    found = compile_formulas((parse(text),), ("x",), ())(np.zeros((1, 1)), np.empty(0))
    np.testing.assert_equal(found[0, 0], expected)
