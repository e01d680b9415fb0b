import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from sgjax._geometry.series import time_to_corner

SERIES = sg.Series([1, 2, 4], [0, 3, 1])


def test_it_is_joined_by_lines_and_continued_level():
    np.testing.assert_allclose(SERIES(np.array([-5, 1.5, 3, 9])), [0, 1.5, 2, 1])


@pytest.mark.parametrize(
    ("function", "time", "wait"),
    [
        (SERIES, 0, 1),
        (SERIES, 2, 2),
        (SERIES, 5, np.inf),
        (lambda t: SERIES(2 * t - 1) * SERIES(t), 1.2, 0.3),
        (lambda t: SERIES(t % 5), 10.5, 0.5),
        (lambda t: SERIES(3.0) + jnp.sin(t), 0, np.inf),
    ],
)
def test_its_next_corner_is_found_inside_a_function(function, time, wait):
    np.testing.assert_allclose(time_to_corner(function, jnp.array(time, float)), wait)


def test_from_a_table(tmp_path):
    (path := tmp_path / "river.csv").write_text("time (s);stage;flow\n0;1;0,5\n60;2;1,5\n")
    assert sg.Series.from_file(path, "time", "flow")(30) == 1
    assert sg.Series.from_file(path, values="stage")(30) == 1.5
    with pytest.raises(ValueError, match=r"has 3\. Name them"):
        sg.Series.from_file(path)


@pytest.mark.parametrize(
    ("times", "values", "words"),
    [
        ([0, 1], [1], "one value for each"),
        ([0, 2, 1], [1, 1, 1], "after the one before, but is 1. Sort"),
        ([0, 1], [1, np.nan], "values must be finite"),
        (1.7e9 + 60 * np.arange(3), [0, 1, 0], "float32.* 1700000060.*origin"),
    ],
)
def test_a_mistake_is_explained(times, values, words):
    with jax.enable_x64(False), pytest.raises(ValueError, match=words):
        sg.Series(times, values)


def test_traced_times_are_checked_before_the_run():
    def model(late):
        inflow = sg.Inflow(sg.Series(jnp.array([1, late]), [0, 1]))
        return sg.Problem(sg.Convection(1), (0, 1), 0, inflow)

    with pytest.raises(ValueError, match="after the one before"):
        sg.solve(model, {"late": 0.5}, 1, cells=4)
