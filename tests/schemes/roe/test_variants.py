import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from tests.helpers import SOD, central_differences, compiled, errors, thorough, tube, tube_inputs

VARIANTS = {
    "polynomial": {"polynomial": 3},
    "pseudospectral": {"pseudospectral": True},
    "paper": {"polynomial": 3, "pseudospectral": True},
}


@pytest.mark.thorough
def test_gradients_match_differences_and_are_finite_in_a_uniform_state():
    def objective(p):
        inputs = tube_inputs((1.4, 0, 0.05), (0.042, 0.25, 0.0004), spread=(0, 1, 0, 0, 1, 0, 0, 0))
        centre = jnp.asarray(inputs["centre"]).at[1].set(p[0])
        uniform = jnp.array([1, 0, 1, 1, 0, 1, 1.4, 0.5])
        inputs |= {
            "centre": jnp.where(p[1] == 0, uniform, centre),
            "spread": p[1] * inputs["spread"],
        }
        scheme, method = sg.Roe(dt=0.02, **VARIANTS["paper"]), sg.Galerkin(2, elements=2)
        solution = sg.solve(tube, inputs, 0.2, cells=24, scheme=scheme, method=method)
        return solution.mean(lambda state: jnp.mean(state["density"] ** 2))

    both, start = compiled(jax.value_and_grad(objective)), np.array([0.19, 0.02])
    differences = central_differences(lambda p: both(p)[0], start, 1e-6)
    np.testing.assert_allclose(both(start)[1], differences, rtol=1e-6)
    assert np.isfinite(both(np.zeros(2))[1]).all()


@pytest.mark.parametrize(
    ("name", "method"),
    [
        thorough("polynomial", sg.Galerkin(3)),
        ("pseudospectral", sg.Galerkin(3)),
        thorough("paper", sg.Collocation(2)),
    ],
    ids=["polynomial", "pseudospectral", "paper"],
)
def test_the_variants_agree_on_an_uncertain_gamma_in_float32(name, method):
    def solved(**variant):
        inputs = tube_inputs(*SOD, spread=(0.05, 0, 0, 0, 0, 0, 0.03, 0))
        return sg.solve(
            tube, inputs, 0.1, cells=24, method=method, scheme=sg.Roe(dt=0.01, **variant)
        )

    with jax.enable_x64(False):
        default = solved()
        assert (
            errors(solved(**VARIANTS[name]), default) < 0.01 * default.std("density").mean()
        ).all()


def test_the_papers_variant_on_burgers():
    case, options = (
        sg.cases.get("burgers-sonic"),
        {"cells": 24, "method": sg.Galerkin(3, basis="tensor")},
    )
    paper = case.solve(scheme=sg.Roe(**VARIANTS["paper"]), **options)
    assert (errors(paper, case.solve(**options), "u") < 1e-4).all()
