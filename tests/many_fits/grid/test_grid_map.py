"""The coordinates of the rows, map.nc and the page, for each kind of grid."""

import numpy as np
import pytest
import xarray as xr

from sbevc.many_fits.grid.grid_map import Layout
from sbevc.report.grid_page import Canvas
from tests.many_fits.grid.helpers import field, grid, read_cells, saved, small
from tests.many_fits.pairs.helpers import use_inline_engine


def regular(dataset):
    dataset["lat"].attrs["bounds"] = "lat_bnds"
    return dataset.assign(lat_bnds=dataset["lat"] + xr.DataArray([-0.05, 0.05], dims="bnds"))


def rotated(dataset):
    dataset = dataset.rename(lat="rlat", lon="rlon")
    lat, lon = dataset["rlat"] + dataset["rlon"] / 2, dataset["rlon"] - dataset["rlat"] / 2
    for name in ("rain", "surge"):
        dataset[name].attrs["grid_mapping"] = "pole"
    pole = xr.DataArray(0, attrs={"grid_mapping_name": "rotated_latitude_longitude"})
    return dataset.assign(pole=pole).assign_coords(lat=lat, lon=lon)


def projected(dataset):
    """With the extended form of grid_mapping, and coordinates of a type that CF 1.8 lacks."""
    dataset = rotated(dataset).rename(rlat="y", rlon="x", pole="osgb")
    for name in ("rain", "surge"):
        dataset[name].attrs["grid_mapping"] = "osgb: x y wgs: lat lon"
    return dataset.assign(wgs=0).assign_coords(y=[0, 1000], x=[0, 1000, 2000])


def unstructured(dataset):
    """Its dimension has the name of a result, and nothing marks its longitude and latitude as coordinates."""
    mesh = dataset.stack(n=["lat", "lon"]).reset_index("n").reset_coords()
    return mesh.assign_coords(site=("n", np.array([f"=site{k}" for k in range(mesh.sizes["n"])], "S")))


def levels(dataset):
    return xr.concat([dataset, dataset], "level").assign_coords(level=[850, 500])


def bare(dataset):
    return dataset.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")


@pytest.mark.usefixtures("quick", "with_map")
@pytest.mark.parametrize(
    ("kind", "coordinates", "others"),
    [
        (regular, ["lat", "lon"], ["lat_bnds"]),
        (rotated, ["rlat", "rlon", "lat", "lon"], ["pole"]),
        (projected, ["y", "x", "lat", "lon"], ["osgb", "wgs"]),
        (unstructured, ["n_coordinate", "lat", "lon", "site"], []),
        (levels, ["level", "lat", "lon"], []),
        (bare, ["y", "x"], []),
    ],
)
def test_the_map_holds_what_the_rows_do(kind, coordinates, others, tmp_path, out):
    dataset = kind(small())
    grid(saved(dataset, tmp_path / "field.nc"), "--method", "cfg", out=out)
    cells, mapped = read_cells(out), xr.load_dataset(out / "map.nc")
    assert set(mapped.coords) == {*coordinates, "pickands_t"}
    for name in [*others, *(set(coordinates) & set(dataset.variables) - {"site"})]:
        np.testing.assert_array_equal(mapped[name], dataset[name])
    numbers = cells.select_dtypes("number").columns
    assert {"joint_return_period", "extremal_coefficient", *coordinates} - {"site"} <= set(numbers)
    for name in {*numbers, *coordinates}:
        spread = mapped[name].broadcast_like(mapped["status"]).transpose(*mapped["status"].dims)
        np.testing.assert_array_equal(spread.values.ravel(), cells[name])
    meanings = np.array(mapped["status"].attrs["flag_meanings"].split())
    assert meanings[mapped["status"].values.ravel()].tolist() == cells["status"].tolist()
    np.testing.assert_array_equal(mapped["pickands"].values.reshape(21, -1)[:, 1], cells["pickands"][1])
    assert mapped["madogram"].attrs.get("grid_mapping") == dataset["rain"].attrs.get("grid_mapping")
    # What IOOS's compliance-checker asks beyond this.
    assert {"Conventions", "title", "history"} <= mapped.attrs.keys()
    assert not any(each.dtype == np.int64 for each in mapped.variables.values())
    assert all("long_name" in mapped[name].attrs for name in mapped.coords)
    assert kind is bare or mapped["lat"].attrs["standard_name"] == "latitude"
    assert mapped["first_return_level"].attrs["units"] == "mm"


@pytest.mark.parametrize("kind", [regular, rotated, unstructured, levels])
def test_a_pixel_shows_the_cell_at_its_longitude_and_latitude(kind):
    dataset = kind(field(np.full((9, 14), np.nan), 2))
    dataset = dataset.assign(lon=dataset["lon"] % 360)
    dimensions = {dim: size for dim, size in dataset["rain"].sizes.items() if dim != "time"}
    layout = Layout.of(dimensions, (dataset, "rain"), (dataset, "surge"))
    canvas = Canvas.of(layout)
    left, right, bottom, top = canvas.extent
    shape = tuple(layout.dimensions.values())
    lon, lat = (np.broadcast_to(layout.over_grid(name), shape).ravel()[:126] for name in ("lon", "lat"))
    rows = (lat - bottom) / (top - bottom) * canvas.cells.shape[0]
    columns = (lon - left) % 360 / (right - left) * canvas.cells.shape[1]
    assert canvas.cells[rows.astype(int), columns.astype(int)].tolist() == list(range(126))
    assert canvas.sliced == (["level"] if kind is levels else [])


def test_the_page_describes_the_record_and_keeps_names_as_text(tmp_path, out, monkeypatch):
    use_inline_engine(monkeypatch)
    dataset = bare(small()).rename(rain="a<script>", x=r"x$\frac{$")
    grid(saved(dataset, tmp_path / "<i>.nc"), "--method", "cfg", "--title", "<b>Coast", out=out)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "<h1>&lt;b&gt;Coast</h1>" in page
    assert "from 1971 to 2000. The variable a&lt;script&gt; is in mm, and its 10-year level" in page
    assert page.count("<img") == 2
    assert "is constant" in page
