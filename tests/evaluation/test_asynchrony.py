import math

import numpy as np
import pytest

from segdp import InputError
from segdp.evaluation.asynchrony import measure_asynchrony


def test_inner_frames_are_compared_in_the_bands_that_take_part():
    table = measure_asynchrony(
        [
            ("aa", np.array([[0, 0, 1, 1, 2], [0, 1, 1, 2, 2], [0, 0, 1, 1, 2]])),
            ("s", np.array([[0, 1, 2], [0, 1, 2], [-1, -1, -1]])),
            ("t", np.array([[0], [0], [0]])),
        ]
    )
    np.testing.assert_allclose(table.overall.shares, [[0, 2 / 4, 0], [2 / 4, 0, 2 / 3], [0, 2 / 3, 0]])
    assert table.overall.mean_share == pytest.approx(4 / 10)
    assert table.by_unit["s"].mean_share == 0
    assert math.isnan(table.by_unit["s"].shares[0, 2])
    assert math.isnan(table.by_unit["t"].mean_share)


def test_no_segments_give_no_share():
    assert math.isnan(measure_asynchrony([]).overall.mean_share)


def test_the_number_of_bands_may_not_change():
    with pytest.raises(InputError, match=r"\(2, n_frames\)"):
        measure_asynchrony([("a", np.zeros((2, 4), int)), ("b", np.zeros((3, 4), int))])
