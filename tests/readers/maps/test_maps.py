"""Masks, fields and states from pictures, rasters and tables."""

import io
import re
from pathlib import Path

import imagecodecs
import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image

import rps_ibm as rps

ESRI = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -9999\n"
CELLS = np.array([[1, 1, 2, 3], [1, 2, 2, 3], [0, 2, 3, 3]])
PURE = np.array([(0, 0, 0), (255, 0, 0), (255, 255, 0), (0, 0, 255)], np.uint8)
SEA, SAND, GRASS, LAKE = (40, 110, 200), (235, 215, 160), (70, 160, 60), (130, 195, 235)


def encoded(image, form="PNG", **options):
    image = image if isinstance(image, Image.Image) else Image.fromarray(image)
    image.save(data := io.BytesIO(), form, **options)
    return data.getvalue()


def tiff(values, no_data=None):
    tags = [] if no_data is None else [(42113, "s", 0, no_data)]
    tifffile.imwrite(data := io.BytesIO(), values, photometric="minisblack", extratags=tags)
    return data.getvalue()


def from_centre(side):
    return np.hypot(*(np.indices((side, side)) + 0.5 - side / 2)) / side


def island(colours=(LAKE, GRASS, SAND, SEA), smoothing=Image.Resampling.LANCZOS):
    """Rings about the centre, of which those from 0.12 to 0.42 are land."""
    rings = np.array(colours, np.uint8)[np.digitize(from_centre(480), [0.12, 0.35, 0.42])]
    return Image.fromarray(rings).resize((80, 80), smoothing)


def assert_is_the_island(mask):
    distance = np.abs(from_centre(80) - 0.27) - 0.15  # from the shore, and negative on land
    assert mask[distance < -0.012].all() and not mask[distance > 0.012].any()


@pytest.mark.parametrize(
    ("mode", "form"),
    [("RGB", "PNG"), ("RGBA", "PNG"), ("P", "PNG"), ("RGB", "TIFF"), ("P", "TIFF"), ("P", "GIF")],
)
def test_plain_red_yellow_and_blue_are_the_species(saved, notes, mode, form):
    path = saved(encoded(Image.fromarray(PURE[CELLS]).convert(mode), form))
    assert rps.read_lattice(path, species=["A", "B", "C"]).tolist() == CELLS.tolist()
    assert "#ffff00 (yellow, 33%) is B" in notes()


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_grey_levels_are_codes(saved, dtype):
    assert rps.read_lattice(saved(encoded(CELLS.astype(dtype)))).tolist() == CELLS.tolist()
    with pytest.raises(ValueError, match=r"holds 80, 160, 240.*'80': 'CODE'"):
        rps.read_lattice(saved(encoded(80 * CELLS.astype(dtype))), species=["A", "B", "C"])


def test_colours_that_are_no_species_are_listed_and_can_be_mapped(saved):
    colours = np.array([(255, 255, 255), (255, 0, 0), (255, 128, 0), (0, 128, 0)], np.uint8)
    path, species = saved(encoded(colours[CELLS])), ["moss", "fern", "alga"]
    with pytest.raises(ValueError, match=r"are no species.*'\w+': 'fern'") as raised:
        rps.read_lattice(path, species=species)
    assert all(each in str(raised.value) for each in ("#ff8000 (orange", "#008000 (green", "#ffffff (white"))
    cells = rps.read_lattice(path, species=species, symbols={"orange": "fern", "#008000": 3, "white": "NA"})
    assert cells.filled(9).tolist() == np.where(CELLS, CELLS, 9).tolist()


def test_a_rare_colour_in_a_crisp_picture_is_not_taken_for_a_smoothed_edge(saved):
    pixels = PURE[np.random.default_rng(1).integers(0, 4, (60, 60))]
    pixels[5, 5] = (255, 128, 0)  # halfway from red to yellow
    with pytest.raises(ValueError, match=r"#ff8000 \(orange, under 1%\) are no species"):
        rps.read_lattice(saved(encoded(pixels)), species=["A", "B", "C"])


def test_a_blend_of_red_and_blue_is_one_of_them_and_never_empty(saved):
    cells = rps.read_lattice(saved(encoded(island(PURE[[0, 1, 3, 3]]))), species=["A", "B", "C"])
    assert set(cells[from_centre(80) > 0.15]) == {1, 3} and not cells[from_centre(80) < 0.1].any()


@pytest.mark.parametrize("form", ["PNG", "JPEG"])
@pytest.mark.parametrize("sea", [SEA, (255, 255, 255)])
@pytest.mark.parametrize(
    "smoothing", [Image.Resampling.NEAREST, Image.Resampling.BOX, Image.Resampling.LANCZOS]
)
def test_an_island_in_ordinary_colours_is_read_with_a_warning(saved, form, sea, smoothing):
    path = saved(encoded(island((LAKE, GRASS, SAND, sea), smoothing), form, quality=95, subsampling=0))
    with pytest.warns(UserWarning, match="blue.* taken for water"):
        assert_is_the_island(rps.read_mask(path))


@pytest.mark.filterwarnings("error")
def test_named_colours_settle_a_mask(saved, notes):
    path = saved(encoded(island()))
    assert_is_the_island(rps.read_mask(path, symbols={"blue": 0}))
    assert "smoothed edges" in notes() and "the habitat is #46a03c (green" in notes()
    assert_is_the_island(~rps.read_mask(path, symbols={"286EC8": 1, "#82c3eb": 1}))
    with pytest.raises(ValueError, match=r"#ebd7a0 \(yellow.*may or may not be habitat"):
        rps.read_mask(path, symbols={"blue": 0, "green": 1})
    with pytest.raises(UserWarning, match="no colour is gren"):
        rps.read_mask(path, symbols={"gren": 1, "blue": 0})
    with pytest.raises(ValueError, match="may or may not be habitat"):
        rps.read_mask(saved(encoded(island((GRASS, SAND, SAND, (200, 0, 0))))))


@pytest.mark.filterwarnings("error")
def test_white_or_opaque_is_habitat(saved):
    grey = island((0, 255, 255, 0))
    opaque = Image.merge("LA", [Image.new("L", grey.size, 30), grey])
    deep = np.asarray(grey).astype(np.uint16) * 257
    for image in grey, grey.convert("RGB"), grey.convert("1", dither=Image.Dither.NONE), opaque, deep:
        assert_is_the_island(rps.read_mask(saved(encoded(image))))
    assert_is_the_island(rps.read_field(saved(encoded(grey, "TIFF"))) > 127)
    on_paper = saved(encoded(island((255, 0, 0, 255))))
    with pytest.raises(UserWarning, match="although it surrounds the black"):
        rps.read_mask(on_paper)
    assert_is_the_island(rps.read_mask(on_paper, symbols={"black": 1}))


@pytest.mark.parametrize(
    "content",
    [
        "1,0,1\n1,1,0",
        '"","V1","V2","V3"\n"1",TRUE,FALSE,TRUE\n"2",TRUE,TRUE,FALSE',
        "1;NA;1\n1;1;",
        "255 0 255\n255 255 0",
        "x,y,habitat\n0,0,1\n1,0,0\n2,0,1\n0,1,1\n1,1,1\n2,1,0",
        ESRI + "1 0 1\n1 1 -9999",
        ESRI + "12.5 -9999 3\n80 7 -9999",
        tiff(np.array([[1, 255, 1], [1, 1, 0]], np.uint8), "255"),
        encoded(np.array([[1, 0, 1], [1, 1, 0]], np.uint8)),
    ],
    ids=range(9),
)
def test_a_mask_from_numbers(saved, content):
    assert rps.read_mask(saved(content)).tolist() == [[True, False, True], [True, True, False]]


def test_a_mask_of_other_numbers_needs_its_codes_or_a_level(saved):
    path = saved(ESRI + "41 11 42\n1 0 -9999")
    with pytest.raises(ValueError, match=r"holds 0, 1, 11, 41, 42.*'42': 1.*read_field"):
        rps.read_mask(path)
    assert rps.read_mask(path, symbols={41: 1, 42: 1}).tolist() == [[1, 0, 1], [0, 0, 0]]
    assert rps.read_mask(path, symbols={11: 0}).tolist() == [[1, 0, 1], [1, 1, 0]]
    assert (rps.read_field(path) > 1).tolist() == [[1, 1, 1], [0, 0, 0]]


FIELD = np.array([[0.5, -2, 1.25], [7, np.nan, 0], [3, 1, 4]])


@pytest.mark.parametrize(
    "content",
    [
        pd.DataFrame(FIELD).to_csv(),
        pd.DataFrame(FIELD).to_csv(index=False),
        pd.DataFrame(FIELD).to_csv(index=False, header=False, sep=";", decimal=",", na_rep="NA"),
        ESRI.replace("2", "3") + "0.5 -2 1.25 7\n-9999.0 0 3 1 4",
        "y,x,rain,soil\n" + "".join(f"{y},{x},1,{value}\n" for (y, x), value in np.ndenumerate(FIELD)),
        tiff(FIELD),
        tiff(np.nan_to_num(FIELD, nan=-3.4028235e38).astype(np.float32), "-3.40282346638529e+38"),
        encoded(
            np.nan_to_num(FIELD, nan=-9).astype("f4"), "TIFF", compression="tiff_lzw", tiffinfo={42113: "-9"}
        ),
    ],
    ids=range(8),
)
def test_a_field_keeps_its_numbers(saved, content):
    np.testing.assert_array_equal(rps.read_field(saved(content), column="soil"), FIELD)


def test_a_gradient_is_no_header(saved):
    for values in (
        np.indices((4, 4)).sum(axis=0),
        *np.indices((4, 4)),
        np.prod(np.indices((4, 4)) + 1, axis=0),
    ):
        np.savetxt(text := io.StringIO(), values, "%d", ",")
        np.testing.assert_array_equal(rps.read_field(saved(text.getvalue())), values)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_png_is_a_brightness_and_a_tiff_its_numbers(saved, notes, dtype):
    levels = (CELLS * (np.iinfo(dtype).max // 3)).astype(dtype)
    np.testing.assert_allclose(rps.read_field(saved(encoded(levels))), CELLS / 3)
    assert "black 0 and white 1" in notes()
    np.testing.assert_array_equal(rps.read_field(saved(tiff(levels))), levels)


def test_a_field_in_colours_needs_their_values(saved):
    path = saved(encoded(PURE[CELLS]))
    with pytest.raises(ValueError, match="are no numbers"):
        rps.read_field(path)
    values = rps.read_field(path, symbols={"black": 0, "red": 0.5, "yellow": 1, "blue": 1.5})
    np.testing.assert_array_equal(values, CELLS / 2)


def test_one_of_several_pages_has_to_be_picked(saved):
    path = saved(tiff(np.stack([CELLS, 3 - CELLS]).astype(np.uint8)))
    with pytest.raises(ValueError, match=r"holds 2 pictures.*table=1"):
        rps.read_lattice(path)
    assert rps.read_lattice(path, table=2).tolist() == (3 - CELLS).tolist()
    assert rps.read_lattice(path, table="all").shape == (2, 3, 4)


@pytest.mark.parametrize("content", [encoded(island())[:300], tiff(FIELD)[:40]], ids=["PNG", "TIFF"])
def test_a_damaged_picture_is_named(saved, content):
    with pytest.raises(ValueError, match=r"cannot read .*my table.* picture that is damaged"):
        rps.read_mask(saved(content))


def test_a_frame_of_the_first_version_reads():
    cells = rps.read_lattice(Path(__file__).parents[2] / "results/formats/frame-v1.png")
    assert cells.tolist() == [[1, 1, 2, None], [1, 2, 2, 3], [0, 2, 3, 3]]


def test_only_the_free_memory_limits_a_picture(saved, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)  # past which Pillow refuses to open one
    path = saved(encoded(np.ones((700, 700), np.uint8)))
    assert rps.read_lattice(path).shape == (700, 700)
    monkeypatch.setattr("rps_ibm._plumbing.limits._free_memory", lambda: 10**6)
    with pytest.raises(ValueError, match=r"would need about .* of memory") as raised:
        rps.read_lattice(path)
    assert "damaged" not in str(raised.value)


def test_all_16_bits_are_kept_beside_transparency(saved):
    pixels = np.dstack([CELLS, 65535 * (CELLS > 0)]).astype(np.uint16)
    assert (
        rps.read_lattice(saved(imagecodecs.png_encode(pixels))).tolist()
        == np.where(CELLS, CELLS, None).tolist()
    )


@pytest.mark.parametrize(
    "values",
    [np.float32([0.1, 0.2, 0.3]), np.array([1, 2, 10 / 3]), np.array([12345677, 12345678, 12345679])],
)
def test_the_code_that_an_error_advises_is_found(saved, values):
    path = saved(tiff(np.tile(values, (2, 1))))
    with pytest.raises(ValueError, match="Name the habitat's codes") as raised:
        rps.read_mask(path)
    code = re.search(r"symbols=\{'(.*?)'", str(raised.value))[1]
    assert rps.read_mask(path, symbols={code: 1}).tolist() == [[False, False, True]] * 2


def test_a_value_near_the_no_data_code_is_a_value(saved):
    path = saved(ESRI.replace("-9999", "99999") + "1 99999 100000\n4 5 99998.5")
    np.testing.assert_array_equal(rps.read_field(path), [[1, np.nan, 100000], [4, 5, 99998.5]])
