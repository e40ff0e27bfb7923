"""The work of `fit_many` on one chunk: sets of equal length as a stack where the method can, and the rest singly."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from contourkit import checks
from contourkit.aliases import Mask
from contourkit.errors import FitError, InputError
from contourkit.geometry import stacks
from contourkit.geometry.algebraic import circles_of, ellipses_of
from contourkit.geometry.contour import Contour, equivalent_ellipse
from contourkit.geometry.points import as_points
from contourkit.geometry.vectors import length
from contourkit.methods.adaptive import small_sets
from contourkit.methods.adaptive.constraints import Known
from contourkit.methods.extrapolation import FILLED, fill_a_region, too_little_arc
from contourkit.methods.fitting import settings_of, solve
from contourkit.methods.problem import Problem

# Stacks are spared the checks of a single set, so a fit that comes near what those refuse is made again singly.
SAFE_MARGIN = 1e10  # from the least and the greatest coordinates
SAFE_THINNESS = 1e-9  # the width of the points over the greatest coordinate. Collinear points have about 1e-14.


class Rows(NamedTuple):
    """Of the table. `ellipses` are NaN until a set is fitted, and `contours` holds the free outlines, by row."""

    ellipses: np.ndarray
    area_std: np.ndarray
    shapes: np.ndarray
    reasons: np.ndarray
    contours: dict[int, Contour]

    @classmethod
    def blank(cls, count: int) -> "Rows":
        shapes = np.full(count, "", "U7")
        reasons = np.full(count, "", object)
        return cls(np.full((count, 5), np.nan), np.full(count, np.nan), shapes, reasons, {})

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        firsts = np.cumsum([0, *(len(part.ellipses) for part in parts[:-1])]).tolist()
        numbered = zip(firsts, parts, strict=True)
        contours = {first + row: contour for first, part in numbered for row, contour in part.contours.items()}
        ellipses, area_std, shapes, reasons = (np.concatenate([part[k] for part in parts]) for k in range(4))
        return cls(ellipses, area_std, shapes, reasons, contours)


@dataclass(frozen=True)
class Batch:
    """Checked settings. `options` are the keywords of the method."""

    method: str
    options: dict[str, Any]
    n_conics: int
    n_angles: int
    seed: int

    @property
    def shape(self) -> str:
        return self.options.get("shape", "auto")

    @property
    def attrs(self) -> dict[str, Any]:
        """As a `Fit`'s Dataset has them."""
        attrs = {"method": self.method, **settings_of(self.n_conics, self.n_angles, self.seed, self.options)}
        return attrs | {name: self.options[name] for name in ("bandwidth", "threshold") if name in self.options}

    def rows(self, sets: np.ndarray | list[Any]) -> Rows:
        rows = Rows.blank(len(sets))
        if self.method in ("direct", "adaptive") and not {"center", "radius"} & set(self.options):
            fit_stack = self._direct if self.method == "direct" else self._adaptive
            for places, stack in _stacks_of(sets):
                fit_stack(stack, rows, places)
        for place in np.flatnonzero(np.isnan(rows.ellipses[:, 0])).tolist():
            self._singly(sets[place], rows, place)
        return rows

    def _direct(self, stack: np.ndarray, rows: Rows, places: np.ndarray) -> None:
        is_circle = self.shape == "circle"
        ellipses = circles_of(stack) if is_circle else ellipses_of(stack)
        is_first = stacks.are_first(stack)
        is_done = _are_safe(stack, ellipses) & (is_first.sum(axis=1) >= Known(self.shape).freedom)
        places = places[is_done]
        ellipses = ellipses[is_done]
        rows.ellipses[places] = ellipses
        rows.shapes[places] = "circle" if is_circle else "ellipse"
        rows.reasons[places] = _doubts(stack[is_done], is_first[is_done], ellipses, np.full(len(places), is_circle))

    def _adaptive(self, stack: np.ndarray, rows: Rows, places: np.ndarray) -> None:
        known = Known(self.shape)
        for among, distinct in stacks.by_count(stack, stacks.are_first(stack)):
            if not small_sets.suits(distinct.shape[1], known):
                continue
            conics = small_sets.conics_in(distinct, known, self.seed)
            is_done = conics.is_plain & _are_safe(distinct, conics.ellipses)
            done = places[among[is_done]]
            ellipses = conics.ellipses[is_done]
            is_circle = conics.is_circle[is_done]
            rows.ellipses[done] = ellipses
            rows.area_std[done] = conics.area_std[is_done]
            rows.shapes[done] = np.where(is_circle, "circle", "ellipse")
            if self.shape != "circle":  # as in `solve`
                rows.reasons[done] = _doubts(distinct[is_done], conics.inliers[is_done], ellipses, is_circle)

    def _singly(self, points: ArrayLike, rows: Rows, place: int) -> None:
        try:
            points = np.empty((0, 2)) if isinstance(points, list | tuple) and not points else as_points(points)
            points = points[np.isfinite(points).all(axis=1)]
            problem = Problem.posed(points, self.n_conics, self.n_angles, self.seed, circle=self.shape == "circle")
            fit = solve(problem, self.method, self.options)
            rows.ellipses[place] = tuple(fit.ellipse or equivalent_ellipse(fit.xy))
        except (FitError, InputError) as error:
            rows.reasons[place] = str(error)
            return
        rows.area_std[place] = np.nan if fit.area_std is None else fit.area_std
        rows.shapes[place] = fit.shape
        rows.reasons[place] = " ".join(fit.warnings)
        if fit.ellipse is None:
            rows.contours[place] = Contour(fit.xy)


def _stacks_of(sets: np.ndarray | list[Any]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The places of the sets that have equally many finite points, and a stack of those. Bad sets are left out."""
    for places, padded in [(np.arange(len(sets)), sets)] if isinstance(sets, np.ndarray) else _by_length(sets):
        sizes = np.maximum(np.abs(padded[..., 0]), np.abs(padded[..., 1]))
        is_finite = np.isfinite(padded[..., 0]) & np.isfinite(padded[..., 1])
        is_finite[((sizes > checks.LARGEST / SAFE_MARGIN) & is_finite).any(axis=1)] = False
        for among, stack in stacks.by_count(padded, is_finite):
            if stack.shape[1] >= Known("circle").freedom:
                yield places[among], np.ascontiguousarray(stack)


def _by_length(sets: list[Any]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    groups: dict[int, dict[int, np.ndarray]] = defaultdict(dict)
    for place, given in enumerate(sets):
        with suppress(InputError):
            points = as_points(given)
            groups[len(points)][place] = points
    for group in groups.values():
        yield np.array(list(group)), np.stack(list(group.values()))


def _are_safe(stack: np.ndarray, ellipses: np.ndarray) -> np.ndarray:
    reach = np.abs(stack).reshape(len(stack), -1).max(axis=1)
    is_sized = (reach > checks.SMALLEST * SAFE_MARGIN) & np.isfinite(ellipses).all(axis=1)
    span = length(stack[:, 0] - stack[:, stack.shape[1] // 2])
    width = np.minimum(ellipses[:, 3], span**2 / ellipses[:, 2])  # a short arc is far flatter than its ellipse
    return is_sized & (width > SAFE_THINNESS * reach)


def _doubts(stack: np.ndarray, is_used: Mask, ellipses: np.ndarray, is_circle: Mask) -> np.ndarray:
    reasons = np.full(len(stack), "", object)
    for among, used in stacks.by_count(stack, is_used):
        reasons[among] = too_little_arc(used, ellipses[among], is_circle[among])
    reasons[fill_a_region(stack)] = FILLED
    return reasons
