import numpy as np

from contourkit.geometry.points import as_points


def test_a_mask_is_kept_in_an_array_and_in_a_list_of_its_rows():
    points = np.ma.masked_equal([[1.0, 2.0], [-1.0, 4.0]], -1)
    for given in (points, list(points)):
        np.testing.assert_array_equal(as_points(given), [[1, 2], [np.nan, 4]])
