import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageOps

import contourkit as ck
from tests.io.writers import assert_reads, noise, write_stills


@pytest.mark.parametrize("samples", [2, 3, 4])
def test_a_colour_png_keeps_sixteen_bits(tmp_path, samples):
    (image,) = noise(1, 12)
    planes = [image] * (3 if samples > 2 else 1) + [np.full_like(image, 65_535)] * (samples != 3)
    (tmp_path / "f.png").write_bytes(imagecodecs.png_encode(np.dstack(planes)))
    assert_reads(tmp_path / "f.png", image[None])


@pytest.mark.parametrize("bits", [8, 10, 12, 16])
def test_a_pgm_keeps_its_values(tmp_path, bits):
    film = noise(1, bits)
    header = f"P5\n# 3 4\n20 12\n{2**bits - 1}\n".encode()
    (tmp_path / "f.pgm").write_bytes(header + film.astype(film.dtype.newbyteorder(">")).tobytes())
    assert_reads(tmp_path / "f.pgm", film)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(("name", "compression"), [("f.png", None), ("f.tif", None), ("f.tif", "tiff_lzw")])
def test_the_orientation_tag_is_obeyed(tmp_path, orientation, name, compression):
    picture = Image.fromarray(noise(1)[0])
    picture.getexif()[274] = orientation
    picture.save(tmp_path / name, exif=picture.getexif(), compression=compression)
    assert_reads(tmp_path / name, np.asarray(ImageOps.exif_transpose(picture))[None])


def test_a_picture_that_is_whole_under_its_alpha_stays_as_shot(tmp_path):
    (image,) = noise(1)
    for alpha in (np.tri(12, 20, dtype=np.uint8) * 255, image.T.reshape(12, 20) | 1, 0 * image):
        Image.fromarray(np.dstack([image] * 3 + [alpha])).save(tmp_path / "f.png")
        assert_reads(tmp_path / "f.png", image[None])


def test_a_colour_can_be_chosen(tmp_path):
    film = noise(2, shape=(12, 20, 3))
    write_stills(tmp_path, film, ["0.png", "1.tif"])
    assert assert_reads(tmp_path, film[..., 1], channel="Green").channel == "Green"
    with pytest.raises(ck.InputError, match="0 'red', 1 'green', 2 'blue'"):
        ck.open_frames(tmp_path, channel=3)
