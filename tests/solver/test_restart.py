import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sgjax as sg
from sgjax._methods import base
from sgjax._solver.stage4_restart import restart_of
from tests.helpers import sod, thorough, tube, tube_inputs
from tests.models import burgers, convection, euler, hamilton_jacobi, liouville

INPUTS = {"z": sg.Uniform(0.31, 0.52), "b": 1.03}


def flood(z, b):
    river = sg.Inflow({"discharge": lambda t: z * t})
    water = sg.ShallowWater(bed=lambda x: x * z)
    return sg.Problem(water, (0, 1), {"surface": 0.2 * b}, (river, sg.Wall()))


def same(found, expected, index=...):
    for field in expected._fields:
        for moment in (sg.Solution.mean, sg.Solution.variance):
            np.testing.assert_allclose(
                moment(found, field), moment(expected, field)[index], atol=1e-13
            )


@pytest.mark.parametrize(
    ("model", "options"),
    [
        # The sign of its speed alternates with the number of the step.
        (euler, {"method": sg.Collocation(2), "scheme": sg.Splitting()}),
        (convection, {"method": sg.Galerkin(2, elements=2), "scheme": sg.ImmersedUpwind(order=1)}),
        (burgers, {"method": sg.MonteCarlo(7, jax.random.key(1)), "peaks": "u"}),
        thorough(euler, {"method": sg.Galerkin(3)}),
        thorough(hamilton_jacobi, {"method": sg.SparseCollocation(2)}),
        thorough(liouville, {}),
    ],
)
def test_two_halves_are_the_whole(model, options, monkeypatch, tmp_path):
    monkeypatch.setattr(base, "_CPU_BATCH", 30)
    whole = sg.solve(model, INPUTS, [0.07, 0.2], cells=10, **options)
    sg.solve(model, INPUTS, [0.0, 0.07], cells=10, **options).save(tmp_path / "half.nc")
    # The method and the scheme come with the start.
    kept = {"start": sg.load(tmp_path / "half.nc"), "peaks": options.get("peaks", ())}
    rest = sg.solve(model, INPUTS, [0.07, 0.2], cells=10, **kept)
    same(rest, whole)
    assert rest.steps == whole.steps


@pytest.mark.thorough
def test_a_run_that_ran_out_of_steps_loses_and_repeats_nothing():
    gauges = sg.Gauges([0.1, 0.4], np.linspace(0, 0.6, 13))
    options = {
        "cells": 12,
        "method": sg.Galerkin(2),
        "gauges": gauges,
        "peaks": "depth",
        "throw": False,
    }
    whole = sg.solve(flood, INPUTS, [0.1, 0.3, 0.6], **options)
    parts = [None]
    while len(parts) == 1 or parts[-1].status.reason == "out_of_steps":
        parts.append(sg.solve(flood, INPUTS, whole.times, start=parts[-1], max_steps=5, **options))
    assert len(parts) > 5
    same(parts[-1], whole)
    same(parts[-1].gauges, whole.gauges)
    assert parts[-1].status.limited == whole.status.limited > 0

    # The steps that follow the inflow depend on no later output time.
    early = options | {"gauges": sg.Gauges([0.1, 0.4], np.linspace(0, 0.1, 13))}
    first = sg.solve(flood, INPUTS, [0.1, 0.3, 0.30001], **early)
    np.testing.assert_allclose(first.mean("depth")[:2], whole.mean("depth")[:2], atol=1e-13)


@pytest.mark.thorough
def test_a_gradient_passes_through_a_restart():
    def spread(b, halves):
        inputs, options = INPUTS | {"b": b}, {"cells": 10, "method": sg.Collocation(2)}
        start = sg.solve(burgers, inputs, 0.07, **options) if halves else None
        return sg.solve(burgers, inputs, [0.07, 0.2], start=start, **options).std("u").sum()

    difference = (spread(1.03 + 1e-8, False) - spread(1.03 - 1e-8, False)) / 2e-8
    np.testing.assert_allclose(
        jax.jit(jax.grad(spread), static_argnums=1)(1.03, True), difference, rtol=1e-5
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"times": [0.05, 0.3]}, r"one of start's own.* is 0\.05.* That is 0\.2"),
        ({"times": 0.1}, "no earlier than the end of start"),
        ({"cells": 12}, r"cells \(10,\), but this run has \(12,\)"),
        ({"method": sg.Galerkin(1)}, "method Collocation, but this run has Galerkin"),
        ({"method": sg.Collocation(3)}, "nodes"),
        ({"inputs": INPUTS | {"z": sg.Uniform(0.3, 0.5)}}, "node of 'z' must be that of start"),
        ({"inputs": INPUTS | {"z": 0.4}}, "uncertain inputs"),
        ({"model": sod, "inputs": {}}, "fields"),
        ({"peaks": "u"}, "did not keep the peak"),
        ({"gauges": sg.Gauges([0.5], [0.1, 0.3])}, "gauges' times"),
    ],
)
def test_a_start_that_does_not_fit(changes, words):
    arguments = {"model": burgers, "inputs": INPUTS, "cells": 10, "method": sg.Collocation(2)}
    start = sg.solve(times=[0.1, 0.2], **arguments)
    with pytest.raises(ValueError, match=words):
        sg.solve(**arguments | {"times": 0.3, "start": start} | changes)


def test_a_start_that_failed_or_is_none():
    def broken(b):
        return sg.solve(
            burgers, INPUTS | {"b": b}, 0.1, cells=10, method=sg.Collocation(2), throw=False
        )

    with pytest.raises(ValueError, match="That run failed"):
        sg.solve(burgers, INPUTS, 0.3, cells=10, start=broken(1e200))
    with pytest.raises(ValueError, match="batch of runs"):
        sg.solve(
            burgers,
            INPUTS,
            0.3,
            cells=10,
            start=jax.tree.map(lambda a: jnp.stack([a, a]), broken(1.0)),
        )
    with pytest.raises(TypeError, match="from solve or load"):
        sg.solve(burgers, INPUTS, 0.3, cells=10, start="run.nc")


def test_batches_give_their_own_nodes_results_and_must_stay_as_they_began():
    def solve(**options):
        inputs, method = {"gamma": sg.Uniform(1.1, 3.0)}, sg.Collocation(2)
        return sg.cases.get("sod").solve(inputs=inputs, cells=20, method=method, **options)

    alone = [
        sg.cases.get("sod").solve(inputs={"gamma": 2.05 + k * 0.95 / 3**0.5}, cells=20)
        for k in (-1, 1)
    ]
    expected = (alone[0].mean("density") + alone[1].mean("density")) / 2
    np.testing.assert_allclose(
        solve(batch_size=1, throw=False).mean("density"), expected, rtol=1e-10
    )
    with pytest.raises(ValueError, match="batch_size"):
        solve(start=solve(batch_size=1, max_steps=2, throw=False))
    with pytest.raises(ValueError, match="batch_size must be at least 1"):
        solve(batch_size=0)


def test_the_limiters_count_goes_on_from_that_of_all_batches():
    inputs = tube_inputs((1, -9, 0.1), (0.02, 9, 0.01), interface=0.503, spread=(0.1, *[0] * 7))
    first = sg.solve(tube, inputs, 0.03, cells=24, method=sg.Collocation(2), batch_size=1)
    assert restart_of(first).limited == first.status.limited > 0
