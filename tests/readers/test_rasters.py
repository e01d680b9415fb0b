"""Every format holds the same small terrain, and must give it back."""

import sys

import numpy as np
import pytest
import rasterio
import xarray
from hypothesis import given
from hypothesis import strategies as st

import sgjax as sg

WEST, SOUTH, DX, DY = 382_250.25, 6_354_260.75, 2.0, 3.0
X, Y = WEST + DX * np.arange(0.5, 5), SOUTH + DY * np.arange(0.5, 4)
Z = np.arange(20.0).reshape(5, 4) ** 1.5 // 0.25 * 0.25
DOMAIN = (WEST, WEST + 10), (SOUTH, SOUTH + 12)
CORNER = f"ncols 5\nnrows 4\nxllcorner {WEST}\nyllcorner {SOUTH}\ndx 2\ndy 3\n"
CENTRE = f"NROWS\t4\nNCols 5\nXLLCENTER {X[0]}\nYllCenter {Y[0]}\nDX 2\nDY 3\nNODATA_value -1\n"
NORTH_UP = rasterio.Affine(DX, 0, WEST, 0, -DY, SOUTH + 12)


def rows(values=Z):
    return "\n".join(" ".join(map(str, row)) for row in values.T[::-1]) + "\n"


def points(form, seed=0, values=Z):
    order = np.random.default_rng(seed).permutation(list(np.ndindex(values.shape)))
    return "".join(form.format(x=X[i], y=Y[j], z=values[i, j]) + "\n" for i, j in order)


def text(folder, content, encoding="utf-8"):
    (path := folder / "terrain.asc").write_bytes(content.encode(encoding))
    return path


def tiff(folder, stored=Z.T[::-1], transform=NORTH_UP, crs="EPSG:32756", scaling=None, **more):
    stored = stored.reshape(-1, *stored.shape[-2:])
    form = dict(zip(("count", "height", "width"), stored.shape, strict=True)) | more
    path = folder / "terrain.tif"
    with rasterio.open(path, "w", transform=transform, crs=crs, dtype=stored.dtype, **form) as file:
        file.write(stored)
        if scaling:
            file.scales, file.offsets = scaling
    return path


def netcdf(folder, dataset, **options):
    dataset.to_netcdf(path := folder / "terrain.nc", **{"engine": "h5netcdf"} | options)
    return path


def grid(values=Z):
    return xarray.Dataset({"z": (("x", "y"), values)}, {"x": X, "y": Y})


PACKED = {"z": {"dtype": "int16", "scale_factor": 0.25, "add_offset": 10, "_FillValue": -99}}
FILES = {
    "corner": lambda f: text(f, CORNER + rows()),
    "centre": lambda f: text(f, CENTRE + rows()),
    "windows": lambda f: text(f, (CORNER + rows()).replace("\n", "\r\n"), "utf-8-sig"),
    "utf-16": lambda f: text(f, CORNER + rows(), "utf-16"),
    "decimal comma": lambda f: text(f, (CORNER + rows()).replace(".", ",")),
    "wrapped": lambda f: text(f, CORNER + "\n" + rows().replace(" ", "\n")),
    "xyz": lambda f: text(f, points("{x} {y} {z}")),
    "csv": lambda f: text(f, "X,Y,Z\n" + points("{x},{y},{z}")),
    "northing first": lambda f: text(
        f, "id;Northing (m);Easting (m);h\n" + points("1;{y};{x};{z}")
    ),
    "tiff": tiff,
    "south up": lambda f: tiff(f, Z.T, rasterio.Affine(DX, 0, WEST, 0, DY, SOUTH)),
    "scaled": lambda f: tiff(f, (4 * Z.T[::-1] - 40).astype("int16"), scaling=([0.25], [10])),
    "netcdf": lambda f: netcdf(f, grid()),
    "north first": lambda f: netcdf(f, grid().transpose("y", "x").sortby("y", ascending=False)),
    "packed": lambda f: netcdf(f, grid().expand_dims("time"), encoding=PACKED, engine="scipy"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_terrain(name, tmp_path):
    terrain = sg.read_raster(FILES[name](tmp_path))
    np.testing.assert_array_equal(terrain.values, Z)
    for found, true in ((terrain.x, X), (terrain.y, Y), (terrain.domain, DOMAIN)):
        np.testing.assert_allclose(found, true, rtol=0, atol=1e-8)
    assert terrain((X[1] + X[2]) / 2, Y[3]) == pytest.approx((Z[1, 3] + Z[2, 3]) / 2)


@pytest.mark.parametrize("form", ["{x} {y} {z}", "{x},{y},{z}", "{x}, {y}, {z}", "{x};{y};{z}"])
def test_a_table_too_large_for_read_columns(form, tmp_path, monkeypatch):
    monkeypatch.setattr("sgjax._readers.rasters.points.MOST_BYTES", 10)
    content = "x y z\n" + points(form)
    path = text(tmp_path, content.replace(".", ",") if ";" in form else content)
    np.testing.assert_array_equal(sg.read_raster(path).values, Z)


def holed(mark):
    return np.where(Z[2, 1] == Z, mark, Z)


@pytest.mark.parametrize(
    "make",
    [
        lambda f: text(f, CENTRE + rows(holed(-1))),
        lambda f: text(f, CORNER + rows(holed(-9999))),
        lambda f: text(f, CORNER + rows(holed(np.nan))),
        lambda f: text(f, points("{x} {y} {z}").replace(f"{X[2]} {Y[1]} {Z[2, 1]}\n", "")),
        lambda f: text(f, "x,y,z\n" + points("{x},{y},{z}", values=holed(np.nan))),
        lambda f: tiff(f, holed(-5).T[::-1], nodata=-5),
        lambda f: tiff(f, holed(-3.4e38).T[::-1].astype("float32")),
        lambda f: netcdf(f, grid(holed(np.nan)), encoding=PACKED),
    ],
)
def test_nodata_is_refused_or_filled(make, tmp_path):
    path = make(tmp_path)
    with pytest.raises(ValueError, match=r"nodata in 1 of its 20 .*382255\.25, 6354265\.25.*fill="):
        sg.read_raster(path)
    np.testing.assert_array_equal(sg.read_raster(path, fill=99).values, holed(99))
    # Cells are narrower in x.
    assert sg.read_raster(path, fill="nearest").values[2, 1] in (Z[1, 1], Z[3, 1])


def test_an_ocean_may_be_as_deep_as_a_mark_of_nodata(tmp_path):
    assert sg.read_raster(text(tmp_path, CORNER + rows(Z - 9999))).values.min() == -9999


SRTM = "ncols 5\nnrows 4\nxllcorner 5\nyllcorner 45\ncellsize 0.000833333\n"


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda f: text(f, SRTM + rows()), "degrees.*crs='local'"),
        (lambda f: text(f, "lon,lat,z\n" + points("{x},{y},{z}")), "degrees"),
        (lambda f: tiff(f, crs="EPSG:4326"), "degrees"),
        (lambda f: netcdf(f, grid().rename(x="lon", y="lat")), "degrees"),
        (lambda f: tiff(f, transform=rasterio.Affine(2, 0.1, WEST, 0.1, -3, SOUTH)), "rotated"),
        (
            lambda f: text(
                f, "".join(f"{i + 0.1 * j} {j - 0.13 * i} 1\n" for i, j in np.ndindex(9, 9))
            ),
            "rotated",
        ),
        (lambda f: text(f, CORNER.replace("ncols 5", "ncols 50000000")), "limit is 100,000,000"),
        (lambda f: text(f, CORNER + rows()[:-20]), "cut short"),
        (lambda f: text(f, CORNER + rows(Z.T)), "swapped"),
        (lambda f: text(f, CORNER + rows().replace(" 8.0", " #N/A")), "Line 10 has '#N/A'"),
        (lambda f: text(f, CORNER.replace("dx 2", "") + rows()), "cellsize"),
        (lambda f: text(f, points("{x} {y} {z}") + f"{X[0]} {Y[0]} 7"), "two different"),
        (lambda f: text(f, ""), "empty"),
        (lambda f: text(f, "II*\0 and no more"), "damaged"),
        (lambda f: tiff(f, np.stack([Z.T, Z.T])), "2 bands.*layer="),
        (lambda f: netcdf(f, grid().assign(n=grid().z)), "z, n.*layer="),
        (lambda f: netcdf(f, grid().assign_coords(x=X**3)[{"x": [0, 1, 4]}]), "evenly"),
    ],
)
def test_a_fault_is_named(make, words, tmp_path):
    with pytest.raises(ValueError, match=f"Cannot read .*terrain.*{words}"):
        sg.read_raster(make(tmp_path))


def test_layers_and_reference_systems(tmp_path):
    assert sg.read_raster(tiff(tmp_path)).crs == "EPSG:32756"
    assert sg.read_raster(tiff(tmp_path, np.stack([Z.T, 0 * Z.T])), layer=2).values.max() == 0
    both = netcdf(tmp_path, grid().assign(n=0 * grid().z))
    assert sg.read_raster(both, layer="n").values.max() == 0
    path = text(tmp_path, SRTM + rows())
    assert sg.read_raster(path, crs="local").crs == "local"
    path.with_suffix(".prj").write_text('GEOGCS["WGS 84"]')
    with pytest.raises(ValueError, match="degrees"):
        sg.read_raster(path)


def test_without_rasterio_the_extra_is_named(tmp_path, monkeypatch):
    path = tiff(tmp_path)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(ImportError, match=r"sgjax\[geo\]"):
        sg.read_raster(path)


@pytest.mark.parametrize("name", ["map.tif", "map.asc"])
def test_a_written_map_lies_in_its_place_for_gdal(name, tmp_path):
    sg.write_raster(tmp_path / name, holed(np.nan), DOMAIN, crs="EPSG:32756")
    with rasterio.open(tmp_path / name) as file:
        assert file.crs.to_epsg() == 32756
        assert tuple(file.bounds) == pytest.approx((WEST, SOUTH, WEST + 10, SOUTH + 12), abs=1e-6)
        assert next(file.sample([(X[4], Y[1])])) == Z[4, 1]
        assert file.read(1, masked=True).mask.sum() == 1
    with pytest.raises(ValueError, match=r"values\[-1\]"):
        sg.write_raster(tmp_path / name, Z[None], DOMAIN)


@given(st.integers(1, 6), st.integers(1, 6), st.floats(-1e6, 1e7), st.floats(0.1, 50))
def test_what_is_written_is_read(tmp_path_factory, columns, count, origin, size):
    path, values = tmp_path_factory.getbasetemp() / "map.asc", np.arange(columns * count) / 8
    domain = (origin, origin + size * columns), (2 * origin, 2 * origin + 2 * size * count)
    sg.write_raster(path, values.reshape(columns, count), domain)
    found = sg.read_raster(path, crs="local")
    np.testing.assert_array_equal(found.values.ravel(), values)
    np.testing.assert_allclose(found.domain, domain, rtol=0, atol=1e-6)
