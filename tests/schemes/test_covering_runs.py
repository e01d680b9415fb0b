"""Gradients of a few runs that together reach every equation, scheme and method."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from sgjax._schemes.choice import SCHEMES
from tests import models
from tests.helpers import gradient_functions, thorough, three_gradients_agree

RUNS = [
    thorough(models.euler, sg.HighResolution, sg.Galerkin(2)),
    thorough(models.euler, sg.Roe, sg.Collocation(2)),
    pytest.param(models.burgers, sg.CentralUpwind, sg.SparseCollocation(2)),
    thorough(models.shallow_water, sg.MusclHancock, sg.Galerkin(2)),
    thorough(models.conservation_law, sg.FiniteVolume, sg.MonteCarlo(4, 0)),
    thorough(models.hamilton_jacobi, sg.Relaxation, sg.QuasiMonteCarlo(16, 0)),
    thorough(models.convection, sg.ImmersedUpwind, sg.Galerkin(2)),
    thorough(models.euler, sg.Splitting, sg.Galerkin(2)),
    thorough(models.burgers, sg.FiniteVolume, sg.Galerkin(1, elements=2)),
    thorough(models.burgers, sg.Roe, sg.Galerkin(2)),
    thorough(models.burgers, sg.MusclHancock, sg.EntropyClosure(2)),
    thorough(models.shallow_water, sg.Splitting, sg.Collocation(2)),
    thorough(models.burgers_plane, sg.HighResolution, sg.Collocation(2)),
    thorough(models.liouville, sg.HamiltonianPreserving, sg.Galerkin(2)),
]
each_run = pytest.mark.parametrize(
    ("model", "scheme", "method"), RUNS, ids=lambda x: getattr(x, "__name__", type(x).__name__)
)


def test_the_runs_reach_every_scheme_and_equation():
    used, schemes, _ = zip(*(each.values for each in RUNS), strict=True)
    assert set(schemes) == set(SCHEMES)
    assert set(used) >= set(models.MODELS)


def gradients(model, scheme, method):
    field = model(0.4, 1.0).equation.conserved[0]

    def objective(solution):
        mean = solution.mean(field).ravel()
        weights = jnp.sin(jnp.arange(len(mean), dtype=float))
        return jnp.sum(weights * mean) + solution.variance(field).sum()

    inputs = {"z": sg.Uniform(0.31, 0.52), "b": 1.03}
    options = {"times": 0.11, "cells": 10, "method": method, "scheme": scheme(), "throw": False}
    return gradient_functions(model, inputs, objective, jax.jit, **options)


@each_run
def test_both_modes_agree_with_differences_and_lower_for_cuda(model, scheme, method):
    start, reverse, forward = gradients(model, scheme, method)
    assert np.all(three_gradients_agree(start, reverse, forward) != 0)

    text = reverse.trace(start).lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert "callback" not in text
    products = [line for line in text.splitlines() if "stablehlo.dot_general" in line]
    assert products or not isinstance(method, sg.Galerkin)
    assert all("HIGHEST" in line for line in products)
