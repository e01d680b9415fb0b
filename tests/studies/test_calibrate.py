import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg


def growing(level, rate, idle=0.0):
    """u = level + rate t, everywhere."""
    law = sg.ConservationLaw(lambda u, x: 0 * u, source=lambda u, x, t: rate + 0 * idle)
    return sg.Problem(law, (0, 1), level)


def calibrate(inputs, data, **options):
    options = {"cells": 3, "scheme": sg.MusclHancock(), "progress": False} | options
    return sg.calibrate(growing, inputs, data, **options)


def test_a_series_gives_the_estimates_and_errors_of_linear_regression():
    random = np.random.default_rng(0)
    t = random.uniform(0, 2, 40).round(1)
    values = 3 - 0.5 * t + 0.1 * random.normal(size=40)
    data = sg.Measurements("u", values, x=0.3, t=t)
    fit = calibrate({"level": 1.0, "rate": 0.0, "idle": 7.0}, data, fit=["level", "rate"])
    (rate, level), covariance = np.polyfit(t, values, 1, cov=True)
    assert fit.converged
    assert fit.params == pytest.approx({"level": level, "rate": rate, "idle": 7})
    np.testing.assert_allclose(fit.covariance, covariance[::-1, ::-1], rtol=1e-6)
    assert fit.standard_errors["rate"] == pytest.approx(covariance[0, 0] ** 0.5)
    np.testing.assert_allclose(fit.residuals[0], level + rate * t - values, atol=1e-7)
    assert "correlation" not in str(fit)


def test_moments_give_a_distribution_with_errors_from_those_stated():
    x = np.linspace(0, 1, 4)
    data = [
        sg.Measurements("u", np.full(4, 5.0), x=x, t=1, error=0.2),
        sg.Measurements("u", np.full(4, 0.3), x=x, t=1, error=0.1, statistic="std"),
    ]
    inputs = {"level": sg.Uniform(0, 3), "rate": 1.0}
    fit = calibrate(inputs, data, fit="level", method=sg.Collocation(2))
    assert isinstance(fit.params["level"], sg.Uniform)
    found = [
        (fit.estimates[k], fit.standard_errors[k]) for k in ("level.centre", "level.half_width")
    ]
    np.testing.assert_allclose(found, [(4, 0.1), (0.3 * 3**0.5, 0.05 * 3**0.5)], rtol=1e-6)


def test_what_the_data_do_not_determine_is_said():
    data = sg.Measurements("u", 2 + jnp.linspace(-1, 1, 20), x=np.linspace(0, 1, 20), t=1)
    fit = calibrate({"level": 1.0, "rate": 0.5, "idle": 1.0}, data)
    assert set(fit.standard_errors.values()) == {np.inf}
    assert not fit.converged
    for words in ("derivative by idle", "do not determine idle, level, rate", "correlation of 0.8"):
        assert words in fit.message


@pytest.mark.parametrize(
    ("data", "options", "error", "words"),
    [
        ({"x": [0.5, 1.2]}, {}, ValueError, r"within the domain \(0, 1\), but is 1.2"),
        ({"t": [-1, 1]}, {}, ValueError, "t must be zero or more"),
        ({"y": 0.5}, {}, ValueError, "Leave y out"),
        ({"x": [0.1, 0.2, 0.3]}, {}, ValueError, "broadcast"),
        ({"values": [1, np.nan]}, {}, ValueError, "values must be finite"),
        ({"values": [1.0]}, {}, ValueError, "2 parameters to fit, and 1 measured"),
        ({"error": 0}, {}, ValueError, "error must be finite and positive"),
        ({"statistic": "stdev"}, {}, ValueError, "Did you mean 'std'"),
        ({}, {"fit": "levl"}, ValueError, "Did you mean 'level'"),
        ({}, {"bounds": {"rate": (2, 3)}}, ValueError, "rate is 1, outside its bounds"),
    ],
)
def test_mistakes(data, options, error, words):
    arguments = {"field": "u", "values": [1.0, 2.0], "x": 0.5, "t": 1.0} | data
    with pytest.raises(error, match=words):
        calibrate({"level": 1.0, "rate": 1.0}, sg.Measurements(**arguments), **options)
