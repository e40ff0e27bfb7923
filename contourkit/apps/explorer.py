"""The explorer: one point set, any methods, and the ray that explains them."""

from functools import partial
from typing import Any, NamedTuple

import ipywidgets as w
import numpy as np
from numpy.typing import ArrayLike

from contourkit import plots, study
from contourkit.aliases import Floats, Pixels, Points
from contourkit.apps import controls
from contourkit.apps.app import App, action
from contourkit.apps.live import LivePlot
from contourkit.apps.scoreboard import scoreboard, timed
from contourkit.cloud.labelled import density_of
from contourkit.errors import FitError, InputError
from contourkit.geometry.averages import median_and_scale
from contourkit.geometry.contour import Shape
from contourkit.geometry.ellipse import unit_vectors
from contourkit.geometry.points import PointSet
from contourkit.methods.problem import Problem
from contourkit.methods.result import Fit
from contourkit.study.photograph import spoil

OWN, COIN = "Your points", "Coin photograph"
SCENES = {
    "Ellipse": lambda **settings: study.ellipse_scene(300, **settings),
    "Two ellipses": lambda **settings: study.ellipse_scene(300, rivals=120, **settings),
    "Lobed shape": lambda **settings: study.lobed_scene(300, **settings),
}
SCENE_RADIUS = 141
SPOILED = {"noise": 1.5, "outliers": 20, "gap": 10}  # where a synthetic scene starts; real points start at 0
SHOWN = 20  # ellipses of the cloud; painting more would slow the sliders
SIDE = (340, 112)
FIRST_RAY = 0.8  # radians
BANDWIDTHS = 0, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20  # in % of the radius; 0 estimates it
DENSITY_BINS = 1024  # fewer than `ray_density` has, to keep up with a slider
VIEW = [[-235, -235], [235, 235]]  # which holds a synthetic scene's truth


class Source(NamedTuple):
    points: Points
    radius: float
    truth: Shape | None = None
    image: Pixels | None = None


def explore_fit(points: ArrayLike | None = None) -> w.Widget:
    """An app in which to compare the methods on `points`, on synthetic scenes, or on a photographed coin.

    Click the points or the bottom plot to pick a ray. The app's ``fits`` holds the current `Fit` of each method.

    Examples
    --------
    >>> app = explore_fit(ck.Ellipse(0, 0, 2, 1).outline(40))
    >>> round(app.fits["median"].area, 1)
    6.3
    """
    return Explorer(None if points is None else PointSet.checked(points).finite)


class Explorer(App):
    def __init__(self, points: Points | None) -> None:
        self._own = points
        own = points is not None
        start = dict.fromkeys(SPOILED, 0) if own else SPOILED
        super().__init__(
            source=controls.choice("Points", "Where the points come from", [OWN] * own + [*SCENES, COIN]),
            n_conics=controls.steps(
                "Conics",
                "How many five-point conics to sample",
                10_000,
                [20, 100, 300, 1000, 3000, 10_000, 30_000, 100_000],
            ),
            bandwidth=controls.steps("Bandwidth %", "Kernel width, in % of the radius", 0, BANDWIDTHS),
            noise=controls.slider("Noise %", "Added scatter, in % of the radius", start["noise"], 0, 10, 0.5),
            outliers=controls.slider("Outliers %", "Share of points added at random", start["outliers"], 0, 80, 5),
            gap=controls.slider("Gap %", "Share of the outline with no points", start["gap"], 0, 90, 5),
            methods=controls.MethodPicker("median", "mode"),
            as_image=controls.switch("Density map", "Show the density of radii on every ray in the bottom plot"),
        )
        self.plane = LivePlot(self._pick_point, is_in_row=True)
        self.density = LivePlot()
        self.profile = LivePlot(self._pick_angle)
        self.table = w.HTML()
        self.fits: dict[str, Fit] = {}
        *sliders, picker, switch = self.controls.values()
        again = controls.button("New points", "Draw the noise, outliers and gap afresh", self._reseed)
        self.start(
            controls.row(*sliders),
            controls.row(picker, switch, again, self.reset_button),
            controls.row(
                self.plane, w.VBox([self.density, self.profile], layout={"flex": "416 1 220px", "min_width": "0"})
            ),
            self.table,
            self.status,
        )

    def forget(self) -> None:
        self._seed = 0
        self._direction = unit_vectors(np.array(FIRST_RAY))
        self._synthetic = self["source"] in SCENES
        self._fitted: Any = None
        self._center = np.zeros(2)

    def changed(self, name: str) -> None:
        if name == "source":
            self.plane.show_all()
        if name == "source" and self._synthetic != (self["source"] in SCENES):
            self._synthetic = not self._synthetic
            for key, value in SPOILED.items():
                self.controls[key].value = value * self._synthetic

    @action
    def _reseed(self) -> None:
        self._seed += 1

    @action
    def _pick_point(self, at: np.ndarray) -> None:
        self._direction = at - self._center

    @action
    def _pick_angle(self, at: np.ndarray) -> None:
        self._direction = unit_vectors(np.radians(at[0]))

    def _source(self) -> Source:
        shares = {"outliers": self["outliers"] / 100, "gap": self["gap"] / 100, "rng": self._seed}
        if self["source"] in SCENES:
            scene = SCENES[self["source"]](noise=self["noise"] / 100 * SCENE_RADIUS, **shares)
            return Source(scene.points, SCENE_RADIUS, scene.truth)
        image, points = study.coin_edges() if self["source"] == COIN or self._own is None else (None, self._own)
        radius = median_and_scale(np.unique(points, axis=0))[1]
        return Source(spoil(points, self["noise"] / 100 * radius, **shares), radius, image=image)

    def draw(self) -> None:
        source = self._source()
        try:
            self._fit(source)
        except (InputError, FitError):
            self.fits = {}
            self.table.value = ""
            self._fitted = None
            self._show_plane(source, [])
            for plot in (self.density, self.profile):
                plot.layout.visibility = "hidden"
            raise
        for name, remark in self._comparison.remarks().items():
            self.say(f"{name}: {remark}")
        self._show(source)
        self.table.value = scoreboard(list(self.fits.values()), self._comparison.seconds, source.truth)

    def _fit(self, source: Source) -> None:
        settings = self._seed, [control.value for control in self.controls.values()]
        if settings != self._fitted:  # picking a ray needs no new fit
            bandwidth = self["bandwidth"] / 100 * source.radius or None
            pose = partial(Problem.posed, source.points, self["n_conics"], rng=0)
            self._problem, self._comparison = timed(pose, self["methods"], bandwidth=bandwidth)
            self._density = density_of(self._problem.rays, bandwidth, DENSITY_BINS)
            self.fits = self._comparison.fits
            self._fitted = settings
            self._center = self._problem.rays.fan.center

    def _show(self, source: Source) -> None:
        fan = self._problem.rays.fan
        results = list(self.fits.values())
        ray = fan.nearest(self._direction)
        angle = np.arctan2(*fan.vectors[ray, ::-1]) % (2 * np.pi)
        ends = fan.center + np.outer([0, 4], fan.vectors[ray])
        self._show_plane(source, results, cloud=self._problem.cloud.subsample[:SHOWN], ray=ends)
        rays = slice(None) if self["as_image"] else [ray]
        radii = {fit.method: fan.unit * fan.radii_of(fit.xy, rays) for fit in results}
        marks = {name: values[ray % len(values)] for name, values in radii.items()}
        title = f"Ray at {np.degrees(angle):.0f}°, bandwidth {self._density.bandwidth:.3g}"
        self.density.show(plots.ray(self._density[ray], marks, size=SIDE, title=title, legend=None))
        view: dict[str, Any] = {"size": SIDE, "legend": None, "title": "Click to pick a ray"}
        if self["as_image"]:
            self.profile.show(plots.density(self._density, radii, selected=fan.angles[ray], **view))
        else:
            self.profile.show(plots.against_angle(results, source.truth, center=fan.center, selected=angle, **view))
        for plot in (self.density, self.profile):
            plot.layout.visibility = "visible"

    def _show_plane(
        self, source: Source, results: list[Fit], cloud: Floats | None = None, ray: Points | None = None
    ) -> None:
        title = "Points, sampled ellipses and fits" + ("" if source.truth is None else " (truth dashed)")
        around = None if source.truth is None else VIEW
        figure = plots.fits(
            source.points,
            results,
            truth=source.truth,
            cloud=cloud,
            ray=ray,
            image=source.image,
            around=around,
            size=(370, 310),
            title=title,
            legend=None,
        )
        self.plane.show(figure)
