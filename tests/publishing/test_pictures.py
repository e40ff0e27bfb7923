import numpy as np
from PIL import Image

from publishing import ROOT
from publishing.pictures import PICTURES, draw_all


def coarse(path):
    """Fonts and their smoothing differ between machines."""
    with Image.open(path) as picture:
        return np.asarray(picture.convert("L").reduce(16), float)


def test_the_committed_pictures_are_those_that_the_script_draws(tmp_path):
    committed = [*ROOT.glob("notebooks/pictures/*"), *ROOT.glob("docs/figures/*")]
    assert {path.relative_to(ROOT).as_posix() for path in committed} == set(PICTURES)
    draw_all(tmp_path)
    for name in PICTURES:
        assert abs(coarse(tmp_path / name) - coarse(ROOT / name)).mean() < 3, name
        assert (ROOT / name).stat().st_size < 80_000
