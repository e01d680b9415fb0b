import errno
import os
import subprocess
import sys
import zlib
from pathlib import Path

import h5py
import jax
import numpy as np
import pytest
import scipy.stats
import xarray

import sgjax as sg
from tests.helpers import surrogate

FORMAT_1 = Path(__file__).with_name("format-1.nc")


def ramp(height, speed):
    return sg.Problem(sg.Convection(speed), (0, 1), height, sg.Inflow(height))


@pytest.fixture(scope="module")
def solution():
    return sg.load(FORMAT_1)


def test_a_file_of_format_1_gives_every_statistic(solution):
    # It holds `ramp`, where u is the height, Uniform(1, 3), and the speed is Normal(1, 0.1).
    assert solution.ok
    np.testing.assert_array_equal(solution.times, [0.1, 0.2])
    np.testing.assert_allclose(solution.coordinates("u"), np.arange(0.5, 4) / 4)
    for part in (solution, solution.gauges):
        for field in ("u", "peak_u"):
            np.testing.assert_allclose(part.mean(field), 2)
            np.testing.assert_allclose(part.variance(field), 1 / 3)
    np.testing.assert_allclose(solution.quantile("u", 0.75), 2.5, rtol=1e-3)
    np.testing.assert_allclose(solution.sobol("u").first["height"], 1)
    np.testing.assert_allclose(solution.evaluate("u", {"height": 1.2, "speed": 1.1}), 1.2)
    inputs = {"height": sg.Uniform(1, 3), "speed": sg.Normal(1, 0.1)}
    later = sg.solve(ramp, inputs, [0.2, 0.4], cells=4, start=solution, peaks="u")
    assert later.steps > solution.steps
    np.testing.assert_allclose(later.variance("peak_u"), 1 / 3)


def total(**values):
    parts = (each(0.3) if callable(each) else jax.numpy.sum(each) for each in values.values())
    return jax.numpy.array([1.0, -2]) * sum(parts)


@pytest.mark.parametrize(
    ("inputs", "method"),
    [
        (
            {"a": sg.TruncatedNormal(0, 1, -1, np.inf), "b": np.arange(300.0)},
            sg.Collocation(2, filter=1),
        ),
        ({"a": sg.RandomField(0, 1, 0.5, (0, 1), 2), "b": sg.Gamma(2, 1)}, sg.SparseCollocation(1)),
        ({"a": scipy.stats.t(5), "b": sg.Empirical([1, 2, 5])}, sg.MonteCarlo(300, 0)),
        ({"a": scipy.stats.binom(3, 0.4), "b": sg.Uniform(0, 1)}, sg.Galerkin(2)),
        ({"a": sg.Beta(2, 3), "b": sg.LogNormal(0, 1)}, sg.Galerkin(1, elements={"a": 2})),
    ],
)
def test_every_leaf_comes_back(inputs, method, tmp_path):
    saved = surrogate(total, inputs, method)
    saved.save(tmp_path / "run.nc")
    loaded = sg.load(str(tmp_path / "run.nc"))
    assert jax.tree.structure(loaded) == jax.tree.structure(saved)
    jax.tree.map(np.testing.assert_array_equal, loaded, saved)
    np.testing.assert_array_equal(loaded.sample("f", 0, 3), saved.sample("f", 0, 3))


def test_xarray_opens_it_without_sgjax(solution, tmp_path):
    solution.save(tmp_path / "run.nc")
    code = """
import sys, xarray
data = xarray.open_dataset(sys.argv[1])
assert "sgjax" not in sys.modules
print(data.u_mean.dims, data.u_state.dims, data.gauge_u_std.dims, data.attrs)
"""
    printed = subprocess.check_output([sys.executable, "-c", code, tmp_path / "run.nc"], text=True)
    assert "('time', 'x') ('time', 'mode', 'x') ('gauge_time', 'gauge')" in printed
    for words in (
        sg.__version__,
        "Uniform(low=1.0, high=3.0)",
        "Galerkin(degree=1",
        "ImmersedUpwind(",
    ):
        assert words in printed
    xarray.testing.assert_equal(xarray.load_dataset(tmp_path / "run.nc"), solution.to_xarray())


def test_float64_passes_whole_through_a_program_in_float32(solution, tmp_path):
    with jax.enable_x64(False):
        loaded = sg.load(FORMAT_1)
        np.testing.assert_allclose(loaded.std("u"), 3**-0.5, rtol=1e-6)
        loaded.save(tmp_path / "again.nc")
    jax.tree.map(np.testing.assert_array_equal, sg.load(tmp_path / "again.nc"), solution)


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file(solution, fault, tmp_path, monkeypatch):
    def fail(_):
        # A kill would come at such a moment.
        assert path.read_text() == "earlier"
        raise fault

    (path := tmp_path / "run.nc").write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(fault)):
        solution.save(path)
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def edited(path, change):
    with h5py.File(path, "r+") as file:
        change(file)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda p: p.write_bytes(p.read_bytes()[:-100]), "truncated"),
        (lambda p: p.write_bytes(p.read_bytes()[:500]), "truncated"),
        (lambda p: p.write_bytes(b""), "truncated.* 0 bytes"),
        (lambda p: p.write_text("x,u\n1,2\n"), "not a NetCDF"),
        (
            lambda p: xarray.Dataset({"u": 1}).to_netcdf(p, engine="h5netcdf"),
            "not written by sgjax",
        ),
        (lambda p: xarray.Dataset({"u": 1}).to_netcdf(p, engine="scipy"), "not written by sgjax"),
        (
            lambda p: edited(p, lambda f: f.attrs.create("sgjax_format", 4)),
            "format 4, from a newer",
        ),
        (lambda p: edited(p, lambda f: f.attrs.create("record", "{}")), "record has changed"),
        (
            lambda p: edited(p, lambda f: f["u_state"].write_direct(np.zeros(f["u_state"].shape))),
            "u_state has changed",
        ),
    ],
)
def test_a_bad_file_is_named_with_the_cause(spoil, words, tmp_path):
    (path := tmp_path / "run.nc").write_bytes(FORMAT_1.read_bytes())
    spoil(path)
    with pytest.raises(ValueError, match=rf"run\.nc .*{words}"):
        sg.load(path)


@pytest.mark.parametrize("name", ["u_mean", "gauge_u_std", "x", "time", "weight"])
def test_an_edit_of_any_variable_is_seen(name, solution, tmp_path):
    solution.save(path := tmp_path / "run.nc")
    edited(path, lambda file: file[name].write_direct(file[name][...] + 1))
    with pytest.raises(ValueError, match=f"variable {name} has changed"):
        sg.load(path)


def with_record(change):
    def rewrite(file):
        record = change(file.attrs["record"])
        file.attrs["record"], file.attrs["record_crc32"] = record, zlib.crc32(record.encode())

    return rewrite


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda f: f.create_dataset("big", (10**12,), "f8", chunks=(1000,)),
            "limit of 1,100 times",
        ),
        (lambda f: f.update(other=h5py.ExternalLink("other.nc", "/u")), "data elsewhere"),
        (with_record(lambda _: '{"dict": {}}'), "lacks"),
        (with_record(lambda _: "[1, 2]"), "damaged"),
        (with_record(lambda _: "[" * 10**5 + "]" * 10**5), "recursion"),
        (with_record(lambda old: old.replace('"float64"', '"U100000000"')), "has the type"),
        (with_record(lambda old: old.replace('"degrees": [1', '"degrees": [99999')), "do not fit"),
    ],
)
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_file_is_not_trusted(change, words, saved_again, solution, tmp_path):
    (path := tmp_path / "run.nc").write_bytes(FORMAT_1.read_bytes())
    if saved_again:
        solution.save(path)
    edited(path, change)
    with pytest.raises(ValueError, match=rf"run\.nc .*{words}"):
        sg.load(path)


def test_any_name_comes_back_as_it_was(tmp_path):
    vector = sg.MultivariateNormal([0, 1], np.eye(2))
    inputs = {
        "k/m": vector,
        "k m_component": sg.Uniform(0, 1),
        "dtype": 2.0,
        "$\u03b1\t": sg.Normal(0, 1),
    }
    saved = surrogate(total, inputs, sg.Collocation(2))
    saved.save(tmp_path / "run.nc")
    assert jax.tree.structure(sg.load(tmp_path / "run.nc")) == jax.tree.structure(saved)
