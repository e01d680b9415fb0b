"""What holds to round-off, for every scheme."""

from functools import partial

import jax
import numpy as np
import pytest

import sgjax as sg
from tests.helpers import FIELDS, SOD, thorough, tube, tube_inputs

closed, ring = partial(tube, boundary=sg.Wall()), partial(tube, boundary=sg.Periodic())
SPREAD = (0.1, 0.1, 0.1, 0, 0, 0, 0.1, 0.03)
MODAL, NODAL = sg.Galerkin(3), sg.Collocation(4)
PAIRS = [
    (sg.MusclHancock(), MODAL),
    (sg.CentralUpwind(), NODAL),
    (sg.Splitting(), MODAL),
    (sg.Roe(), MODAL),
    thorough(sg.Splitting(), NODAL),
    thorough(sg.Roe(), NODAL),
]


def run(model, inputs, scheme, method):
    return sg.solve(model, inputs, [0.0, 0.15, 0.6], cells=48, scheme=scheme, method=method)


@pytest.mark.parametrize(("scheme", "method"), PAIRS, ids=lambda each: type(each).__name__)
class TestEveryScheme:
    def test_a_ring_conserves_every_mode(self, scheme, method):
        solution = run(ring, tube_inputs(*SOD, spread=SPREAD), scheme, method)
        for field in ("density", "momentum", "energy"):
            totals = solution.coefficients(field).mean(axis=-1)
            np.testing.assert_allclose(totals[:, 0], totals[0, 0], atol=1e-14)
            # The limiter keeps only the mean.
            if solution.status.limited == 0:
                np.testing.assert_allclose(totals - totals[0], 0, atol=1e-14)

    def test_walls_keep_mass_and_energy(self, scheme, method):
        solution = run(closed, tube_inputs(*SOD, spread=SPREAD), scheme, method)
        assert solution.mean("pressure")[-1, -1] > 0.3, "the shock has been reflected"
        for field in ("density", "energy"):
            totals = solution.mean(field).mean(axis=-1)
            np.testing.assert_allclose(totals, totals[0], rtol=1e-14)

    def test_no_uncertainty_gives_the_deterministic_result(self, scheme, method):
        inputs = tube_inputs(*SOD, interface=0.51)
        solution = run(closed, inputs, scheme, method)
        deterministic = run(closed, inputs | {"z": 0.0}, scheme, None)
        for field in FIELDS:
            np.testing.assert_allclose(solution.mean(field), deterministic.mean(field), atol=1e-11)
            assert solution.std(field).max() < 1e-11
            assert not deterministic.std(field).any()

    def test_a_uniform_flow_stays_uniform(self, scheme, method):
        inputs = tube_inputs((1, 0.3, 1), (1, 0.3, 1), spread=(0.2, 0, 0, 0.2, 0, 0, 0, 0))
        solution = run(ring, inputs, scheme, method)
        np.testing.assert_allclose(solution.std("density"), 0.2 / 3**0.5, rtol=1e-12)
        np.testing.assert_allclose(solution.mean("velocity"), 0.3, rtol=1e-12)

    def test_units_do_not_matter(self, scheme, method):
        inputs = tube_inputs(*SOD, spread=SPREAD)
        units = np.array([1e-20, 1, 1e-20] * 2 + [1, 1])
        tiny = inputs | {"centre": units * inputs["centre"], "spread": units * inputs["spread"]}
        solution, scaled = (run(closed, each, scheme, method) for each in (inputs, tiny))
        np.testing.assert_allclose(1e20 * scaled.std("density"), solution.std("density"), atol=1e-9)

    def test_float32_follows_float64(self, scheme, method):
        inputs = tube_inputs(*SOD, spread=SPREAD)
        double = run(closed, inputs, scheme, method)
        with jax.enable_x64(False):
            single = run(closed, inputs, scheme, method)
            moments = np.array([single.mean("density"), single.std("density")])
        assert moments.dtype == np.float32
        np.testing.assert_allclose(
            moments, [double.mean("density"), double.std("density")], 0, 2e-4
        )


@pytest.mark.parametrize(("scheme", "method"), PAIRS, ids=lambda each: type(each).__name__)
def test_a_mirrored_problem_gives_the_mirrored_result(scheme, method):
    # The splitting's a has a direction, so it is symmetric only to its truncation error.
    tolerance = 1e-2 if isinstance(scheme, sg.Splitting) else 1e-11

    def solved(left, right, interface):
        inputs = tube_inputs(left, right, interface=interface, spread=(0,) * 7 + (0.05,))
        return run(closed, inputs, scheme, method)

    solution = solved((1, 0.3, 1), (0.1, 0, 0.05), 0.43)
    mirrored = solved((0.1, 0, 0.05), (1, -0.3, 1), 0.57)
    for field, parity in (("density", 1), ("momentum", -1)):
        mean, std = mirrored.mean(field)[:, ::-1], mirrored.std(field)[:, ::-1]
        assert abs(solution.mean(field) - parity * mean).mean() < tolerance
        assert abs(solution.std(field) - std).mean() < tolerance
