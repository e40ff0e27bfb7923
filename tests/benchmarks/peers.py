"""Other ways to fit an ellipse."""

import timeit

import cv2
import numpy as np
from skimage.measure import EllipseModel, ransac

import contourkit as ck


def fastest(work, repeats=7):
    """Seconds for the quickest of some runs, after one to warm up."""
    return min(timeit.repeat(work, number=1, repeat=repeats + 1)[1:])


def skimage_ransac(points, threshold, trials=100):
    model, _ = ransac(points, EllipseModel, 5, threshold, max_trials=trials, rng=0)
    return ck.Ellipse(*model.center, *model.axis_lengths, model.theta).outline()


def opencv(points, fitter=cv2.fitEllipseAMS):
    (x, y), (width, height), degrees = fitter(np.float32(points))
    return ck.Ellipse(x, y, width / 2, height / 2, np.radians(degrees)).outline()


def opencv_recipe(frames):
    """What an experimenter writes first: Otsu's threshold, outer contours, and an ellipse for each long one."""
    cv2.setNumThreads(1)
    found = []
    for image in frames:
        mask = cv2.threshold(image, 0, 255, cv2.THRESH_BINARY_INV + cv2.THRESH_OTSU)[1]
        contours = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
        found.append([cv2.fitEllipse(contour) for contour in contours if len(contour) > 50])
    return found


def numpy_median(points, n_conics=10_000):
    """The paper's median contour in vectorised NumPy alone."""
    middle, size = points.mean(axis=0), points.std()
    x, y = ((points - middle) / size)[np.random.default_rng(0).integers(len(points), size=(n_conics, 5))].T
    terms = np.array([x * x, x * y, y * y, x, y]).T + 1e-12 * np.eye(5)
    A, B, C, D, E = np.linalg.solve(terms, np.ones(5)).T
    real = B * B < 4 * A * C
    forms, slopes = np.array([[A, B / 2], [B / 2, C]]).T[real], np.c_[D, E][real]
    center = np.median(np.linalg.solve(2 * forms, -slopes[..., None])[..., 0], axis=0)
    values = forms @ center @ center + slopes @ center - 1
    around = values * forms[:, 0, 0] < 0
    ways = ck.Ellipse(0, 0, 1, 1).outline()
    squares = forms[around].reshape(-1, 4) @ (ways[:, :, None] * ways[:, None]).reshape(-1, 4).T
    half = (forms @ center + slopes / 2)[around] @ ways.T / squares
    radii = np.median(np.sqrt(half * half - values[around, None] / squares) - half, axis=0)
    return middle + size * (center + radii[:, None] * ways)
