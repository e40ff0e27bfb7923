import numpy as np
import pytest

import contourkit as ck
from tests.lessons.running import Lesson, moved, numbers_in


@pytest.fixture(scope="module")
def lesson():
    return Lesson(5, skipping="datasets.fetch")


def test_soot_defeats_the_threshold_and_not_the_edges(lesson):
    threshold, edges = numbers_in(moved(lesson.apps[0], soot=70))
    lesson.says(f"area is {threshold:.0f}% too large, while that from the edges is {abs(edges)}% off.")
    low, _ = numbers_in(moved(lesson.apps[0], level=45))
    lesson.says(f"the area is {-low:.0f}% too small.")
    for level in lesson.apps[0].controls["level"].options:
        moved(lesson.apps[0], soot=80, level=level[1])


def test_d_bends_and_its_square_does_not(lesson):
    def slopes(values):
        return np.array([np.polyfit(lesson.time[calm], values[calm], 1)[0] for calm in (np.s_[:30], np.s_[66:])])

    early, late = slopes(lesson.diameter)
    lesson.says(f"{late / early:.1f} times as fast in the last calm stretch")
    assert slopes(lesson.diameter**2) == pytest.approx(-lesson.burn.rate, rel=0.01)
    assert "Diameter" in lesson.apps[1].controls["curve"].options


def test_ellipses_do_well_until_an_explosion(lesson):
    ransac, adaptive = (lesson.scores.edge_deviation.sel({"method": name}).values for name in ("ransac", "adaptive"))
    is_exploding = lesson.some.exploding.values
    assert ransac[~is_exploding].max() < 0.2
    assert np.nanmean(ransac[is_exploding]) > 5 * adaptive[is_exploding].mean()


def test_the_real_drop_keeps_its_volume(lesson, footage):
    footage("movie1.mp4")
    lesson.run_again("datasets.fetch")
    height, volume = lesson.percents.values()
    lesson.says(f"from {height.min():.0f}% to {height.max():.0f}% of its median")
    lesson.says(f"between {volume.min():.0f}% and {volume.max():.0f}%.")
    lesson.run_again("9.81")
    lesson.says(f"filmed at about {round(lesson.rate, -2):,.0f} frames a second.")


def test_burning_rate(lesson):
    mistakes = {"sign": lambda t, d: np.polyfit(t, d**2, 1)[0], "about d²": lambda t, d: -np.polyfit(t, d, 1)[0]}
    mistakes["two frames"] = lambda t, d: (d[0] ** 2 - d[-1] ** 2) / (t[-1] - t[0])
    lesson.solve("burning rate", mistakes)
    every, calm = (lesson.rate_of(lesson.time[part], lesson.diameter[part]) for part in (np.s_[:], lesson.calm))
    lesson.says(f"{every:.2f} from all frames, and {calm:.2f} before the first event.")


def test_cut_drop(lesson):
    def as_circle(image):
        return ck.measure_frames(image, shape="circle", rng=0).area.item()

    lesson.solve("cut drop", {"not quite a circle": as_circle, "hidden part": lambda image: (image < 100).sum() - 700})
    assert lesson.cut.status == "clipped"
    lesson.says(f"gives {1 - as_circle(lesson.image[:, :120]) / lesson.true_area:.0%} too little")


def test_the_blend_has_its_stages(lesson):
    assert lesson.stages.kind.values.tolist() == ["heating", "burning", "burning", "residue"]
    alight = lesson.alight.time.values, lesson.alight.diameter.values
    one_line, _ = lesson.rates_of(*alight, 0)
    lesson.solve("two rates", {"signs": lambda *_: (-0.5, -0.9), "earlier": lambda *_: (0.9, 0.5)})
    first, second = lesson.rates_of(*alight, lesson.stages.start[2].item())
    lesson.says(f"They are {first:.2f} and {second:.2f}. One line gives {one_line:.2f},")


def test_interval(lesson):
    lesson.solve("interval", {"Student": lambda rates: 1.96 * np.std(rates, ddof=1) / 2})
    compared = lesson.compared
    assert lesson.half_width(compared.K.values[:3]) == pytest.approx(compared.K_ci[0])
    lesson.says(f"It is {compared.K_ci.values[0]:.3f} for fuel A")
    assert compared.K_ci[0] > 10 * compared.K_std[0]
    assert np.ptp(compared.K_mean.values) > compared.K_ci.sum()
