"""Fig. 16 and Table 5: each method's outline against a reference.

References
----------
Greminger, Median and mode ellipse parameterization for robust contour fitting, section 6.2.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import cast

import dask
import numpy as np
import xarray as xr
from scipy import ndimage
from skimage.measure import find_contours

from contourkit import checks
from contourkit.aliases import FrameSource, Pixels
from contourkit.droplets.paper.segmentation import Place
from contourkit.droplets.paper.stages import stages_of
from contourkit.errors import FitError, InputError
from contourkit.geometry.contour import Contour, equivalent_ellipse
from contourkit.geometry.ellipse import even_angles
from contourkit.io.frames import open_frames
from contourkit.methods.comparing import run_methods
from contourkit.methods.problem import Problem
from contourkit.methods.table import check_methods
from contourkit.progress import Progress, chunks_of, compute
from contourkit.vision.gaps import NO_GAPS
from contourkit.vision.image import Window, usable
from contourkit.vision.search import search
from contourkit.vision.settings import Wanted

BESIDE = 0.8, 1.2  # radii of the reference, at which its two sides are compared
RAYS = 200  # along which outlines are compared, as in the paper
SMOOTHING = 0.7  # pixels, which takes the steps out of a mask's outline
PADDING = 3  # pixels round a mask, so that its outline closes at the border

Reference = tuple[Contour, float] | None  # an outline and its area


def score_frames(
    frames: FrameSource,
    references: FrameSource | list[Contour],
    methods: Iterable[str] | None = None,
    *,
    n_conics: int = 2000,
    rng: checks.Rng = None,
    progress: Progress = True,
) -> xr.Dataset:
    """Score methods on the same edge points against your own segmentation of each frame.

    Parameters
    ----------
    frames : path or array
    references : path, array or list
        One mask per frame, in any form that `open_frames` takes and brighter inside the drop; or a list of
        `Contour`. A frame with a blank mask is not scored.

    Returns
    -------
    xarray.Dataset
        Over ``(method, frame)``: ``area_error`` in %, unsigned, and ``edge_deviation``, the mean radial distance in
        pixels. The last "method" is the morphological area. Poor fits count; NaN means there was no fit.
        ``.mean("frame")`` is Table 5.

    Examples
    --------
    >>> burn = ck.droplets.simulate_burn(1, rng=0)
    >>> truth = ck.Contour(np.column_stack([burn.contour_x[0], burn.contour_y[0]]))
    >>> scores = score_frames(burn.frames, [truth], ["mode"], rng=0)
    >>> bool(scores.area_error[0, 0] < 1)
    True
    """
    names = check_methods(methods)
    frames = open_frames(frames)
    n_conics = checks.count("n_conics", n_conics, 1, checks.MAX_FRAME_CONICS)
    seed = checks.seed_from(rng)
    task = partial(_score, names, n_conics, seed)
    scores = np.transpose(_each_frame(frames, task, _references(references, frames.shape), progress))
    variables = {
        "area_error": (("method", "frame"), scores[0], {"units": "%"}),
        "edge_deviation": (("method", "frame"), scores[1], {"units": "px"}),
    }
    return xr.Dataset(variables, {"method": [*names, "morphological"], "frame": frames.frame.values}, {"seed": seed})


def _references(given: FrameSource | list[Contour], shape: tuple[int, ...]) -> list[Reference]:
    if isinstance(given, list) and all(isinstance(c, Contour) for c in given):
        if len(given) != shape[0]:
            raise InputError(f"There are {shape[0]} frames but {len(given)} outlines. Give one for each frame.")
        return [(contour, contour.area) for contour in given]
    masks = open_frames(cast(FrameSource, given))
    if masks.shape != shape:
        raise InputError(
            f"The frames are {shape} but the masks are {masks.shape}. Give one mask per frame, of its size."
        )
    return _each_frame(masks, lambda image, _: _from_mask(image), range(shape[0]), False)


def _from_mask(image: Pixels) -> Reference:
    if not np.ptp(image):
        return None
    labels = ndimage.label(image > image.min() / 2 + image.max() / 2)[0]
    mask = labels == 1 + np.bincount(labels.ravel())[1:].argmax()
    loops = find_contours(ndimage.gaussian_filter(np.pad(mask, PADDING).astype(float), SMOOTHING), 0.5)
    if not loops:
        return None
    return Contour(max(loops, key=len)[:-1, ::-1] - PADDING), float(ndimage.binary_fill_holes(mask).sum())


def _each_frame(frames: xr.DataArray, task: Callable, extras: Iterable, progress: Progress) -> list:
    """``task(image, extra)`` for every frame, chunk by chunk. Only results stay in memory."""
    sizes = frames.data.chunks[0]
    chunks = chunks_of(frames.data)
    parts = np.split(np.fromiter(extras, object, len(frames)), np.cumsum(sizes)[:-1])
    on_chunk = dask.delayed(lambda images, part: list(map(task, images, part)))
    tasks = [on_chunk(*pair) for pair in zip(chunks, parts, strict=True)]
    return [result for results in compute(tasks, progress, "frame", sizes) for result in results]


def _score(names: list[str], n_conics: int, seed: int, image: Pixels, reference: Reference) -> np.ndarray:
    scores = np.full((len(names) + 1, 2), np.nan)
    if reference is None:
        return scores
    truth, area = reference
    angles = even_angles(RAYS)
    try:
        pixels = usable(image)
        stages = stages_of(pixels, _place(pixels, truth), np.zeros(2))
        scores[-1, 0] = 100 * abs(stages.morphological_area / area - 1)
        fits = run_methods(Problem.posed(stages.points, n_conics, rng=seed), names).fits
    except (FitError, InputError):
        return scores
    for name, fit in fits.items():
        deviation = np.abs(Contour(fit.xy).radii(truth.centroid, angles) - truth.radii(truth.centroid, angles))
        scores[names.index(name)] = 100 * abs(fit.area / area - 1), deviation.mean()
    return scores


def _place(image: Pixels, reference: Contour) -> Place:
    """That of the drop in the middle of the reference. If it looks like no drop, that of the reference itself."""
    if drops := search(image, Wanted(), reference.centroid):
        return Place.of(drops[0])
    spokes = reference.xy - reference.centroid
    inside, outside = (Window.whole(image).at(reference.centroid + reach * spokes).mean() for reach in BESIDE)
    return Place(equivalent_ellipse(reference.xy), reference.xy, inside < outside, NO_GAPS)
