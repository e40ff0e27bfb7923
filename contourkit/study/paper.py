"""Figures quoted from M. A. Greminger, "Median and Mode Ellipse Parameterization for Robust Contour Fitting"."""

import numpy as np
import xarray as xr

METHODS = ["orthogonal", "median", "mode", "ransac", "hough", "rosin"]

TABLE_1 = xr.DataArray([0.116, 0.038, 0.027, 0.031, 0.030], {"n_conics": [20, 100, 1000, 10_000, 100_000]})

# Only the rows for 10,000 conics are in our copy of the paper.
TABLE_3 = xr.DataArray(
    np.reshape(
        [
            [11.09, 0.38, 0.34, 0.25, 0.25, 0.45],
            [11.81, 4.76, 4.28, 5.30, 10.96, 7.14],
            [18.33, 1.36, 1.01, 0.63, 1.31, 3.16],
            [19.80, 10.58, 10.81, 7.16, 15.03, 18.59],
            [39.56, 2.74, 0.43, 0.16, 0.22, 9.29],
            [37.54, 13.62, 6.74, 5.77, 20.28, 30.88],
            [10328.24, 5.85, 3.75, 0.53, 1.00, 15.69],
            [16331.34, 16.67, 12.19, 9.89, 25.14, 35.22],
        ],
        (1, 2, 2, 2, 6),
    ),
    {"n_conics": [10_000], "outliers": [0.1, 0.4], "occlusion": [0.1, 0.4], "noise": [1.0, 10.0], "method": METHODS},
)

TABLE_4 = xr.DataArray(
    [[2.5, 23.3, 230.6], [4.1, 36.5, 1400.0], [12.0, 45.1, 380.2], [1.4, 2.9, 52.6], [1.4, 2.9, 49.1]],
    {"method": METHODS[1:], "n_conics": [100, 1000, 10_000]},
)

TABLE_5 = xr.Dataset(
    {
        "area_error": ("method", [3.0, 3.4, 7.2, 4.3, 4.4], {"units": "%"}),
        "edge_deviation": ("method", [0.75, 0.74, 1.64, 1.30, np.nan], {"units": "px"}),
    },
    {"method": ["median", "mode", "hough", "ransac", "morphological"]},
)
