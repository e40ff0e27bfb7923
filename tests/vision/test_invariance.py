"""What must not change a measurement: turning, mirroring, inverting, cropping and reversing. All is simulated."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import contourkit as ck
from tests.droplets.drawing import X, Y, disc, photo
from tests.strategies import seeds
from tests.vision import setups

CHANGES = {
    "mirrored": lambda frames: frames[..., ::-1],
    "upside down": lambda frames: frames[..., ::-1, :],
    "on its side": lambda frames: np.rot90(frames, 1, (-2, -1)),
    "negative": lambda frames: 255 - frames,
    "cropped": lambda frames: frames[..., 3:, 7:],
}
SETUPS = [
    setups.dark_with_a_bright_centre,
    setups.on_crossed_wires,
    setups.hanging_from_a_needle,
    setups.on_a_surface,
    setups.on_a_mirror,
    setups.with_a_lobe,
]


@settings(max_examples=12)
@given(st.sampled_from(SETUPS), seeds, st.sampled_from(list(CHANGES)))
def test_a_still(setup, seed, change):
    image = setup(np.random.default_rng(seed)).image
    plain, changed = (ck.measure_frames(one, rng=0).squeeze() for one in (image, CHANGES[change](image)))
    assert (changed.status.item(), changed.support.item()) == ("ok", plain.support.item())
    assert changed.area.item() == pytest.approx(plain.area.item(), rel=0.01)


ANGLES = np.radians(np.linspace(130, 88, 15))


@pytest.fixture(scope="module")
def spreading():
    """A drop on a mirror, whose contact angle falls to where its reflection shows no kink."""
    caps = (ndtr(36 - np.hypot(X - 120, abs(Y - 80.3) + 36 * np.cos(angle))) for angle in ANGLES)
    return np.stack([photo(cap, seed=number) for number, cap in enumerate(caps)])


@pytest.mark.parametrize("change", ["on its side", "negative", "backwards"])
def test_a_mirror_belongs_to_the_film(spreading, change):
    frames = spreading[::-1] if change == "backwards" else CHANGES[change](spreading)
    track = ck.measure_frames(frames, rng=0).isel(frame=slice(None, None, -1 if change == "backwards" else 1))
    np.testing.assert_allclose(track.area, 36**2 * (ANGLES - np.sin(2 * ANGLES) / 2), rtol=0.02)
    np.testing.assert_allclose(track.base_width, 72 * np.sin(ANGLES), atol=2)


def test_a_drop_on_a_plate_as_bright_as_the_background():
    track = ck.measure_frames(photo(disc(120, 110, 50) * ndtr(90 - Y))).squeeze()
    assert (track.support.item(), track.base_y1.item()) == ("surface", pytest.approx(90, abs=0.3))
    assert track.base_width.item() == pytest.approx(2 * np.sqrt(50**2 - 20**2), abs=2)
