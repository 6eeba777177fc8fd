"""TIFF files. Those in this folder were written by GDAL, which also gave the values expected."""

import io
import logging
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import rps_ibm as rps

HERE = Path(__file__).parent
CELLS = np.array([[1, 1, 2, 3], [1, 2, 2, 3], [0, 2, 3, 3]], np.uint8)
PURE = np.array([(0, 0, 0), (255, 0, 0), (255, 255, 0), (0, 0, 255)], np.uint8)


def tiff(values, photometric="minisblack", **options):
    tifffile.imwrite(data := io.BytesIO(), values, photometric=photometric, **options)
    return data.getvalue()


STEPS = np.arange(20).reshape(4, 5)
ISLAND = np.array([[0, 1, 1, 0, 0], [1, 1, 1, 1, 0], [0, 1, 1, 0, 0], [0, 0, 0, 0, 0]], bool)
ROWS, COLUMNS = np.indices((20, 20))
AS_IN_GDAL = {
    "mask_band": np.where(ISLAND, (STEPS + 1) / 20, np.nan),
    "big_endian_lzw": np.where(ISLAND, STEPS, np.nan),
    "uint32_lzw": np.where(ISLAND, 7, np.nan),
    "scale": STEPS / 20,
    "four_bits": STEPS % 4,
    "float64_lzw": STEPS / 20,
    "nodata_noise": np.where(ISLAND, STEPS / 20, np.nan),
    "lerc_nan": np.where((ROWS % 3 == 0) & (COLUMNS % 2 == 0), np.nan, 20 * ROWS + COLUMNS),
    "sparse": np.hstack([np.ones((16, 16)), np.full((16, 16), np.nan)]),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", AS_IN_GDAL)
def test_the_values_are_those_of_gdal(caplog, name):
    np.testing.assert_allclose(rps.read_field(HERE / f"{name}.tif"), AS_IN_GDAL[name], rtol=1e-7)
    assert not [record for record in caplog.records if record.name == "tifffile"]
    assert not logging.getLogger("tifffile").filters


def test_a_scale_and_the_unused_tags_are_named(notes):
    rps.read_field(HERE / "scale.tif")
    assert "scale 0.01 and the offset 0" in notes() and "'ModelTiepointTag' are not used" in notes()
    with pytest.warns(UserWarning, match="matched with the scaled values"):
        rps.read_field(HERE / "scale.tif", symbols={95: "NA"})


def test_one_of_several_bands_has_to_be_picked(notes):
    for name in "two_bands", "float_bands":
        with pytest.raises(ValueError, match=r"holds 2 bands.*table.1"):
            rps.read_mask(HERE / f"{name}.tif")
    assert rps.read_mask(HERE / "two_bands.tif", table=2).tolist() == (~ISLAND).tolist()
    assert "only band 2 of 2 is used" in notes()
    both = rps.read_field(HERE / "float_bands.tif", table="all")
    np.testing.assert_allclose(both, [STEPS / 20, 1 - STEPS / 20], rtol=1e-6)


def test_where_zero_is_white_numbers_that_look_blank_are_taken_as_stored():
    for symbols in {}, {1: 1}:
        with pytest.warns(UserWarning, match="shows 0 as white"):
            assert rps.read_field(HERE / "min_is_white.tif", symbols=symbols).tolist() == ISLAND.tolist()
    assert rps.read_mask(HERE / "min_is_white.tif", symbols={"white": 0}).tolist() == ISLAND.tolist()


@pytest.mark.parametrize("stored", [ISLAND, ISLAND * np.uint8(255)], ids=["1 bit", "8 bits"])
@pytest.mark.parametrize("read", [rps.read_mask, rps.read_field])
def test_where_zero_is_white_a_drawing_may_be_meant_in_either_way(saved, read, stored):
    path = saved(tiff(stored, "miniswhite"))
    for symbols in {}, {1: 1}:
        with pytest.raises(ValueError, match=r"txt: it shows 0 as white.*'white': 0.*'black': 0"):
            read(path, symbols=symbols)
    shown = np.asarray(Image.open(path))
    assert (shown > 0).tolist() == (~ISLAND).tolist()
    for colour, expected in ("white", stored), ("black", shown):
        values = read(path, symbols={colour: 0})
        assert values.tolist() == expected.astype(values.dtype).tolist()
    assert rps.read_mask(path, symbols={"white": 1}).tolist() == (~ISLAND).tolist()


@pytest.mark.parametrize("mode", ["CMYK", "YCbCr", "RGBA"])
def test_other_colour_spaces_give_the_same_species(saved, mode):
    Image.fromarray(PURE[CELLS]).convert(mode).save(data := io.BytesIO(), "TIFF")
    assert rps.read_lattice(saved(data.getvalue()), species=["A", "B", "C"]).tolist() == CELLS.tolist()


def test_colours_are_turned_upright_and_numbers_are_not(saved):
    quarter_turn = [(274, "H", 1, 6)]
    cells = rps.read_lattice(saved(tiff(PURE[CELLS], "rgb", extratags=quarter_turn)))
    assert cells.tolist() == np.rot90(CELLS, -1).tolist()
    with pytest.warns(UserWarning, match="turned or mirrored"):
        assert rps.read_lattice(saved(tiff(CELLS, extratags=quarter_turn))).tolist() == CELLS.tolist()


def test_a_stack_with_one_page_for_all_its_pictures(saved):
    path = saved(tiff(np.stack([CELLS, 3 - CELLS]), truncate=True))
    assert rps.read_lattice(path, table=2).tolist() == (3 - CELLS).tolist()


def test_a_file_that_has_lost_its_mask_is_damaged(saved):
    data = (HERE / "mask_band.tif").read_bytes()
    mask = tifffile.TiffFile(io.BytesIO(data)).pages[1]
    lost = data.replace(mask.offset.to_bytes(4, "little"), (10**6).to_bytes(4, "little"), 1)
    with pytest.raises(ValueError, match="damaged"):
        rps.read_field(saved(lost))


@pytest.mark.parametrize(
    ("suffix", "text", "matters"),
    [
        (".msk", "", True),
        (".aux.xml", "<Scale>0.01</Scale>", True),
        (".aux.xml", "<NoDataValue>3.00000000000000E+00</NoDataValue>", True),
        (".aux.xml", "<NoDataValue>255</NoDataValue><Scale>1</Scale><Offset>0</Offset>", False),
    ],
)
def test_a_file_beside_it_that_would_change_the_values_stops_the_reading(saved, suffix, text, matters):
    path = saved(tiff(CELLS))
    Path(f"{path}{suffix}").write_text(text)
    if matters:
        with pytest.raises(ValueError, match=f"{suffix}' beside it"):
            rps.read_field(path)
    else:
        assert rps.read_field(path).tolist() == CELLS.tolist()


def test_only_the_chosen_page_takes_memory(saved, monkeypatch):
    monkeypatch.setattr("rps_ibm._plumbing.limits._free_memory", lambda: 10**8)
    path = saved(tiff(np.ones((300, 400, 400), np.uint8), compression="zstd"))  # 48 MB of pixels
    decoded, asarray = [], tifffile.TiffPage.asarray
    monkeypatch.setattr(
        tifffile.TiffPage, "asarray", lambda page, **how: decoded.append(page.index) or asarray(page, **how)
    )
    with pytest.raises(ValueError, match="holds 300 pictures"):
        rps.read_mask(path)
    with pytest.raises(ValueError, match=r"would need about .* of memory"):
        rps.read_mask(path, table="all")
    assert rps.read_mask(path, table=300).shape == (400, 400)
    assert decoded == [299]
