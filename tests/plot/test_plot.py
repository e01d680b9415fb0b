import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

import sgjax as sg


@pytest.fixture(scope="module")
def solution():
    yield sg.cases.get("sod-interface").solve(cells=50, times=[0.05, 0.1])
    plt.close("all")


def test_band_surrounds_the_mean_and_stays_positive(solution):
    ax = sg.plot.band(solution, "pressure", time=0.05)
    mean, std = solution.mean("pressure")[0], solution.std("pressure")[0]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), mean)
    assert (mean - 2 * std).min() < 0 < ax.collections[0].get_paths()[0].vertices[:, 1].min()
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("x", "pressure", "t = 0.05")


def test_band_draws_the_last_time_on_given_axes(solution):
    _, ax = plt.subplots()
    assert sg.plot.band(solution, "density", ax=ax) is ax
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), solution.mean("density")[1])


def test_band_refuses_what_it_cannot_draw(solution):
    with pytest.raises(ValueError, match=r"nearest is 0\.05"):
        sg.plot.band(solution, "density", time=0.06)
    case = sg.cases.get("sod-interface")
    with pytest.raises(ValueError, match="max_steps"):
        sg.plot.band(case.solve(cells=50, times=[0.05, 0.1], max_steps=1, throw=False), "density")


def plane(a, b):
    return sg.Problem(sg.Burgers(), ((0, 2), (0, 1)), lambda x, y: a * x + b * y)


@pytest.fixture(scope="module")
def tilted():
    """At first, u = a x + b y."""
    inputs, gauges = (
        {"a": sg.Uniform(1, 2), "b": sg.Uniform(0, 1)},
        sg.Gauges([(1, 0.5)], [0, 0.01]),
    )
    return sg.solve(plane, inputs, [0, 0.01], cells=(8, 5), method=sg.Collocation(2), gauges=gauges)


X, Y = np.arange(0.5, 8) / 4, np.arange(0.5, 5) / 5


@pytest.mark.thorough
def test_lines_through_a_plane(tilted):
    ax = sg.plot.band(tilted, "u", time=0, x=1.1, levels=[0.5, 0.9])
    np.testing.assert_allclose(ax.lines[0].get_xydata().T, [Y, 1.5 * 1.125 + Y / 2])
    assert (ax.get_xlabel(), ax.get_title()) == ("y", "t = 0, x = 1.125")
    assert [each.get_label() for each in ax.collections] == ["90% of values", "50% of values"]
    *drawn, _ = sg.plot.realisations(tilted, "u", count=3, time=0).lines
    np.testing.assert_allclose(
        [each.get_ydata() for each in drawn], tilted.sample("u", 0, 3)[:, 0, :, 2]
    )
    mesh = sg.plot.over_input(tilted, "u", "b", time=0).collections[0]
    np.testing.assert_allclose(mesh.get_array()[-1], 1.5 * X + 0.995 * 0.5, rtol=1e-4)


def test_maps_of_moments_and_of_sobol_indices(tilted):
    mean = sg.plot.moments(tilted, "u", time=0).axes[0].collections[0].get_array()
    np.testing.assert_allclose(mean, 1.5 * X + Y[:, None] / 2)
    panels = [ax for ax in sg.plot.sobol(tilted, "u", time=0).axes if ax.get_xlabel() == "x"]
    np.testing.assert_allclose(
        panels[1].collections[0].get_array(), X**2 / (X**2 + Y[:, None] ** 2)
    )


def test_a_density_and_a_gauge(tilted):
    # The sum of two uniform values has a trapezoid.
    bars = sg.plot.density(tilted, "u", (1.125, 0.5), time=0).containers[0]
    assert max(bars.datavalues) == pytest.approx(1 / 1.125, rel=0.05)
    (line,) = sg.plot.gauges(tilted, "u").lines
    assert (line.get_label(), line.get_ydata()[0]) == ("x = 1, y = 0.5", pytest.approx(1.75))


def test_an_animation_ends_at_the_last_time(solution, tilted, tmp_path):
    for each, field in ((tilted, "u"), (solution, "density")):
        figure = plt.figure(figsize=(4, 2))
        sg.plot.animate(each, field, figure=figure).save(tmp_path / "film.gif", writer="pillow")
        assert Image.open(tmp_path / "film.gif").n_frames == 2
    np.testing.assert_array_equal(figure.axes[1].lines[0].get_ydata(), solution.std("density")[1])
    np.testing.assert_allclose(
        np.nanmin(sg.plot.sobol(solution, "density").axes[0].lines[0].get_ydata()), 1
    )


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda s: sg.plot.band(s, "u", x=3), "outside the grid"),
        (lambda s: sg.plot.band(s, "u", x=1, y=0.5), "one point"),
        (lambda s: sg.plot.band(s, "u", levels=95), "from 0 to 1"),
        (lambda s: sg.plot.density(s, "u", 1.0), "each axis"),
        (lambda s: sg.plot.over_input(s, "u", "c"), "Choose from: a, b"),
        (lambda s: sg.plot.band(s.gauges, "u"), "plot.gauges"),
    ],
)
def test_mistakes(tilted, draw, words):
    with pytest.raises(ValueError, match=words):
        draw(tilted)
