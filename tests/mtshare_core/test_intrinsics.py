import numba
import numpy as np

from mtshare_core.intrinsics import BOUND_COLUMNS, greatest_difference, prefetch


def test_greatest_difference_is_numpys():
    first, second = np.random.default_rng(0).integers(0, 2**30, (2, 40, BOUND_COLUMNS), np.int32)
    first[0], second[0] = 0, 7
    compiled = numba.njit(lambda a, row, b, other: greatest_difference(a, row, b, other))
    found = [[compiled(first, row, second, other) for other in range(40)] for row in range(40)]
    assert found == (first[:, None] - second[None]).max(axis=2).clip(0).tolist()


def test_prefetching_outside_an_array_does_no_harm():
    @numba.njit
    def first_after_prefetching(values, index):
        prefetch(values, index)
        return values[0]

    assert [first_after_prefetching(np.full(1, 7), index) for index in (-(2**40), 2**40)] == [7, 7]
