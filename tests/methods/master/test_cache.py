import numpy as np
import pytest
from support import may_have_several_rates

import repliswitch as rs
from repliswitch.methods.master.cache import MAX_BYTES, cached


def untouched(length):
    """Bytes that count towards the limit, but take no memory."""
    return np.broadcast_to(np.uint8(0), length)


def empty_the_cache():
    """By filling it with something else."""
    for _ in range(101):
        cached(lambda: untouched(MAX_BYTES // 100))()


def test_arrays_are_told_apart_by_contents_shape_and_type():
    copy = cached(np.copy)
    zeros = np.zeros(4)
    first = copy(zeros)
    assert copy(np.zeros(4)) is first
    assert copy(np.zeros((2, 2))).shape == (2, 2)
    assert copy(np.zeros(4, np.int64)).dtype == np.int64
    zeros[0] = 1
    assert copy(zeros)[0] == 1


def test_the_least_recently_used_goes_when_memory_is_full():
    array = cached(untouched)
    length = 2 * MAX_BYTES // 5
    first = array(length)
    second = array(length + 1)
    array(length)
    array(length + 2)
    assert array(MAX_BYTES) is not array(MAX_BYTES)  # too large to cache at all
    assert array(length) is first
    assert array(length + 1) is not second


@pytest.mark.parametrize(
    ("model", "base", "changes"),
    [
        ("three_state", {"N": 12}, [{}, {"k_c": 9}, {"p_inherit": 0.7}, {"p_inherit": 1}, {"N": 13}]),
        ("hmr_stochastic", {"N": 3}, [{}, {"k_dot1": 0}, {"K_E": 0}, {"K_I": 0}, {"K_E": 2}, {"p_inherit": 0.7}]),
    ],
)
@may_have_several_rates
def test_a_result_does_not_depend_on_what_came_before(model, base, changes):
    def rates(change):
        return rs.switching_rates(model, base | change, "master").rate.values

    in_turn = [rates(change) for change in changes]
    for change, found in zip(changes, in_turn, strict=True):
        empty_the_cache()
        np.testing.assert_array_equal(found, rates(change))
