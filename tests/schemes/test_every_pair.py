"""Every equation with each of its schemes, under Galerkin and under collocation."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from sgjax._schemes.choice import _fitting
from tests.helpers import gradient_functions, three_gradients_agree
from tests.models import MODELS

PAIRS = [
    pytest.param(model, scheme, method, id=f"{model.__name__}-{scheme.__name__}-{method.__name__}")
    for model in MODELS
    for scheme in _fitting(type(model(0.4, 1.0).equation))
    for method in (sg.Galerkin, sg.Collocation)
]


@functools.cache
def gradients(model, scheme, method):
    field = model(0.4, 1.0).equation.conserved[0]

    def objective(solution):
        mean = solution.mean(field).ravel()
        weights = jnp.sin(jnp.arange(len(mean), dtype=float))
        return jnp.sum(weights * mean) + solution.variance(field).sum()

    inputs = {"z": sg.Uniform(0.31, 0.52), "b": 1.03}
    options = {"times": 0.11, "cells": 10, "method": method(2), "scheme": scheme(), "throw": False}
    return gradient_functions(model, inputs, objective, **options)


@pytest.mark.parametrize(("model", "scheme", "method"), PAIRS)
def test_reverse_mode_forward_mode_and_differences_agree(model, scheme, method):
    assert np.all(three_gradients_agree(*gradients(model, scheme, method)) != 0)


@pytest.mark.parametrize(("model", "scheme", "method"), PAIRS[::2])
def test_the_solve_and_its_gradient_lower_for_cuda(model, scheme, method):
    start, reverse, _ = gradients(model, scheme, method)
    text = reverse.trace(start).lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert "callback" not in text
    products = [line for line in text.splitlines() if "stablehlo.dot_general" in line]
    assert products
    assert all("HIGHEST" in line for line in products)
