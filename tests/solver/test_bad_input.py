"""Each mistake gets an error that names its cause."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import sgjax as sg
from tests.helpers import compilations, gas, sod

GAMMA = {"gamma": sg.Uniform(1.3, 1.5)}
STILL = gas(1, 0, 1)
KEY = jax.random.key(0)


def solve(model=sod, inputs=GAMMA, times=0.1, **options):
    return sg.solve(model, inputs, times, **{"cells": 8} | options)


def starting_from(initial):
    return solve(lambda: sg.Problem(sg.Euler(), (0, 1), initial), {})


def many(count):
    inputs = {f"z{k}": sg.Uniform(0, 1) for k in range(count)}
    return {"model": lambda **_: sod(), "inputs": inputs}


BEFORE_COMPILING = {
    "'gama'. Did you mean 'gamma'": lambda: solve(inputs={"gama": 1.4}),
    "argument 'speed' has no value": lambda: solve(lambda speed: sod(), {}),
    "inputs must be a dict": lambda: solve(inputs=[1.4]),
    "'gamma' is no sgjax distribution": lambda: solve(inputs={"gamma": "air"}),
    "'gamma' must be finite": lambda: solve(inputs={"gamma": np.nan}),
    "input 'gamma', Uniform's high must be at least": lambda: solve(
        inputs=jax.tree.map(lambda bound: 3 - bound, GAMMA)
    ),
    "model must be a function": lambda: solve(sod(), {}),
    "result must be a Problem": lambda: solve(lambda: None, {}),
    "Use jax.numpy instead of math": lambda: starting_from(lambda x: gas(2 + math.sin(x), 0, 1)),
    "jnp.where instead of `if`": lambda: starting_from(lambda x: gas(1 if x < 0.5 else 2, 0, 1)),
    "times are increasing": lambda: solve(times=[0.2, 0.1]),
    "times must be finite and zero or more": lambda: solve(times=-1),
    "times must be a number or a flat sequence": lambda: solve(times=[]),
    "cells must be at least 3": lambda: solve(cells=0),
    "cells must be a plain int": lambda: solve(cells=10.5),
    "cells has 2 entries": lambda: solve(cells=(8, 8)),
    "max_steps must be at least 1": lambda: solve(max_steps=0),
    "max_bytes must be finite and positive": lambda: solve(max_bytes=-1),
    "Did you mean 'forward'": lambda: solve(autodiff="forwards"),
    r"Call it: Splitting\(": lambda: solve(scheme=sg.Splitting),
    "method must be Galerkin": lambda: solve(method="galerkin"),
    "degree must be at least 0": lambda: sg.Galerkin(-1),
    "points must be at least 1": lambda: sg.Collocation(0),
    "degree: 'gama'": lambda: solve(method=sg.Galerkin({"gama": 2})),
    "no entry for 'gamma'": lambda: solve(method=sg.Collocation({})),
    r"2\.9e\+135 nodes for 25,651 modes.*lower degree.*QuasiMonteCarlo": lambda: solve(
        **many(225), method=sg.Galerkin(2)
    ),
    r"2\.8e\+11 nodes.*fewer points.*SparseCollocation": lambda: solve(
        **many(12), method=sg.Collocation(9)
    ),
    r"28,561 nodes.*5\.\de\+10 bytes": lambda: solve(
        **many(4), method=sg.Galerkin(8), scheme=sg.Splitting()
    ),
    "raise max_bytes": lambda: solve(max_bytes=1000),
    r"1\.0e\+18 nodes.*fewer elements": lambda: solve(
        **many(3), method=sg.Galerkin(0, elements=10**6)
    ),
    r"1\.5e\+9 nodes for 1\.0e\+9 modes": lambda: solve(method=sg.Galerkin(10**9)),
    r"1\.5e\+7 nodes.*lower level": lambda: solve(**many(225), method=sg.SparseCollocation(3)),
    r"1\.0e\+9 nodes.*fewer samples": lambda: solve(method=sg.MonteCarlo(10**9, KEY)),
    "elements must be at least 1": lambda: sg.Galerkin(elements=0),
    "elements: 'gama'": lambda: solve(method=sg.Collocation(2, elements={"gama": 2})),
    "Did you mean 'tensor'": lambda: sg.Galerkin(basis="tensors"),
    "filter must be zero or more": lambda: sg.Galerkin(filter=-1),
    "a strength such as 2": lambda: sg.Collocation(3, filter=True),
    "level must be at least 0": lambda: sg.SparseCollocation(-1),
    "samples must be at least 2": lambda: sg.MonteCarlo(1, KEY),
    "key must be one key": lambda: sg.QuasiMonteCarlo(8, "seed"),
    "'gamma'.*distinct values must be at least 6.*degree 5, but is 3.*lower degree": lambda: solve(
        inputs={"gamma": sg.Empirical([1.3, 1.4, 1.5] * 9)}, method=sg.Galerkin(5)
    ),
    "distinct values per element must be at least 2": lambda: solve(
        inputs={"gamma": sg.Empirical([1.3, 1.3, 1.4, 1.5])}, method=sg.Collocation(2, elements=2)
    ),
    r"'gamma' is the class Uniform itself": lambda: solve(inputs={"gamma": sg.Uniform}),
    "'gamma' has so heavy a tail.*Empirical": lambda: solve(inputs={"gamma": stats.zipf(2)}),
    "'gamma' is a family.*Freeze it": lambda: solve(inputs={"gamma": stats.weibull_min}),
    "'gamma' has parameters that are invalid": lambda: solve(inputs={"gamma": stats.norm(1, -1)}),
    "or are arrays": lambda: solve(inputs={"gamma": stats.norm([1, 2])}),
    "is a dirichlet_frozen": lambda: solve(inputs={"gamma": stats.dirichlet([1, 2])}),
    "cfl must be above 0 and at most 1": lambda: sg.MusclHancock(cfl=1.5),
    "dt must be finite and positive": lambda: sg.Splitting(dt=0),
    "either cfl or a fixed dt": lambda: sg.CentralUpwind(cfl=0.4, dt=0.01),
    "gamma must be finite and above 1, but is 1": lambda: sg.Euler(1),
    "high end must be above its low": lambda: sg.Problem(sg.Euler(), (1, 0), STILL),
    "each of x and y": lambda: sg.Problem(sg.Euler(), ((0, 1),) * 4, STILL),
    "domain depends on the uncertain input 'end'": lambda: solve(
        lambda end: sg.Problem(sg.Euler(), (0, end), STILL), {"end": sg.Uniform(1, 2)}
    ),
    "Periodic joins": lambda: sg.Problem(sg.Euler(), (0, 1), STILL, (sg.Periodic(), sg.Wall())),
    "boundary must be Outflow": lambda: sg.Problem(sg.Euler(), (0, 1), STILL, "wall"),
    "one more piece than breaks": lambda: sg.Piecewise([0.5], [STILL]),
    "breaks must be a list": lambda: sg.Piecewise(0.5, [STILL, STILL]),
    "after the one before": lambda: sg.Piecewise([0.6, 0.4], [STILL] * 3),
    "density must be finite and positive, but is -1": lambda: starting_from(gas(-1, 0, 1)),
    "pressure must be finite and positive, but is 0": lambda: starting_from(gas(1, 0, 0)),
    "pressure that the initial energy": lambda: starting_from(
        {"density": 1, "momentum": 2, "energy": 1}
    ),
    "Did you mean 'pressure'": lambda: starting_from({"density": 1, "velocity": 0, "presure": 1}),
    "lacks velocity": lambda: starting_from({"density": 1, "pressure": 1}),
    "both pressure and energy": lambda: starting_from(STILL | {"energy": 2}),
    "must be a dict such as": lambda: starting_from((1, 0, 1)),
    "density must be a single number": lambda: starting_from(gas(np.ones(8), 0, 1)),
}

# These depend on values at the nodes, so only the set-up has compiled.
AT_THE_NODES = {
    r"above 1, but is 0\.98.*gamma = 0\.98.*TruncatedNormal": lambda: solve(
        inputs={"gamma": sg.Normal(1.4, 0.2)}
    ),
    r"density must be.*density = -0\..*Narrow": lambda: solve(
        inputs={"density": sg.Uniform(-1, 2)}
    ),
    r"density must be.*noise = \[.*jnp\.exp\(field": lambda: solve(
        lambda noise: sg.Problem(sg.Euler(), (0, 1), gas(noise, 0, 1)),
        {"noise": sg.RandomField(1, 1, 0.3, (0, 1), 2)},
    ),
    r"but is -2 at x = 0\.25\.$": lambda: solve(inputs={"density": -2}, throw=False),
    r"pressure must be.* at x = 0\.77": lambda: starting_from(lambda x: gas(1, 0, 0.75 - x)),
    "velocity must be finite, but is nan": lambda: starting_from(
        lambda x: gas(1, jnp.sqrt(x - 0.5), 1)
    ),
    "after the one before.*edge = ": lambda: solve(
        lambda edge: sg.Problem(sg.Euler(), (0, 1), sg.Piecewise([edge, 0.5], [STILL] * 3)),
        {"edge": sg.Uniform(0.4, 0.6)},
    ),
}


@pytest.mark.parametrize("words", BEFORE_COMPILING)
def test_refused_before_anything_compiles(words):
    with compilations() as seen, pytest.raises((ValueError, TypeError), match=words):
        BEFORE_COMPILING[words]()
    assert not seen


@pytest.mark.parametrize("words", AT_THE_NODES)
def test_refused_before_the_time_loop_compiles(words):
    with compilations() as seen, pytest.raises(ValueError, match=words):
        AT_THE_NODES[words]()
    assert not [each for each in seen if "run_nodes" in each["fun_name"]]


def test_the_suggested_truncation_works():
    assert solve(inputs={"gamma": sg.TruncatedNormal(1.4, 0.2, 1.05, np.inf)}).ok
