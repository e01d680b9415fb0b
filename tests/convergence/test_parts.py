import itertools

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import sgjax as sg
from sgjax._convergence.grids import read_grids
from sgjax._convergence.laws import combined, remainder
from sgjax._convergence.moments import Moments, Terms
from sgjax._convergence.node_sets import Rules, Size, ensemble_of
from sgjax._convergence.orders import Change, observed_order
from sgjax._convergence.reference import refinements
from sgjax._convergence.regrid import regridded
from sgjax._inputs.named import read_inputs
from tests.helpers import thorough


def rules_of(**inputs):
    return Rules(read_inputs(lambda **_: None, inputs))


@given(st.integers(4, 60), st.integers(3, 60), st.integers(0, 99))
def test_regridding_conserves(cells, others, seed):
    values = np.random.default_rng(seed).normal(size=(2, cells))
    found = regridded(values, [others], on_vertices=False)
    np.testing.assert_allclose(found.mean(axis=1), values.mean(axis=1), atol=1e-13)


@given(st.floats(0.2, 0.8), st.integers(30, 70), st.integers(10, 29))
def test_regridding_keeps_a_jump_as_sharp_as_its_cell_averages(place, cells, fewer):
    fine, coarse = (np.clip(place * n - np.arange(n), 0, 1) for n in (cells, fewer))
    np.testing.assert_allclose(regridded(fine, [fewer], on_vertices=False), coarse, atol=0.05)


def test_regridding_a_smooth_field_is_far_more_accurate_than_a_scheme():
    def averages(cells):
        return np.diff(np.sin(np.linspace(0, 3, cells + 1))) * cells / 3

    assert abs(regridded(averages(101), [50], False) - averages(50)).mean() < 0.02 * (3 / 101) ** 2
    on_vertices = regridded(np.linspace(0, 1, 12) ** 3, [5], True)
    np.testing.assert_allclose(on_vertices, np.linspace(0, 1, 5) ** 3, atol=1e-14)


@pytest.mark.parametrize(
    "other",
    [
        sg.Normal(1, 2),
        *map(thorough, (sg.Beta(2, 5), sg.Gamma(3, 1), sg.LogNormal(0, 0.3))),
        *map(thorough, (scipy.stats.weibull_min(2), sg.Empirical(np.arange(40.0) ** 2))),
    ],
)
def test_the_hosts_nodes_are_those_of_collocation(other):
    rules = rules_of(a=sg.Uniform(0, 1), b=other)
    method = sg.Collocation({"a": 2, "b": 3}, elements={"a": 2, "b": 4})
    found, nodes = rules.of(method), ensemble_of(method, rules.inputs).nodes
    np.testing.assert_allclose(found.rows.T, list(nodes.random.values()), rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(found.weights, nodes.weights, rtol=1e-9)


def test_sobol_weights_are_exact_for_quadratics():
    rows, weights, _ = rules_of(a=sg.Uniform(0, 1), b=sg.Normal(1, 2)).sobol(64)
    a, b = rows.T
    np.testing.assert_allclose(weights @ (a**2 + a * b + b**2), 1 / 3 + 1 / 2 + 5)


def test_an_input_gets_no_more_nodes_than_it_has_values():
    rules = rules_of(coin=scipy.stats.bernoulli(0.3), still=sg.Normal(1, 0))
    assert [rules.fitted(name, Size(2, 8)) for name in ("coin", "still")] == [Size(2), Size(1)]


def test_coefficients_in_elements_have_the_moments_of_their_values():
    # Two elements, in which the quantity is 1 +- 2 and 5 +- 0.
    by_modes = Terms.in_elements(np.array([1.0, 2, 5, 0]), 2).moments()
    by_values = Terms.at_nodes(np.array([-1.0, 3, 5, 5]), np.full(4, 0.25)).moments()
    np.testing.assert_allclose([by_modes, by_values], [[3, 6**0.5]] * 2)


@given(st.floats(1e-6, 1), st.floats(0.01, 1))
def test_errors_combine_between_a_sum_and_a_root_of_squares(a, share):
    whole = combined([a, share * a])
    assert np.hypot(a, share * a) < whole < a + share * a
    assert remainder(whole, a) == pytest.approx(share * a)


def changes(errors, factors):
    sizes = -np.diff(errors)[::-1]
    return [
        Change(Moments(np.full(20, a), np.zeros(20)), b)
        for a, b in zip(sizes, factors, strict=True)
    ]


@pytest.mark.parametrize(
    ("order", "factors"), list(itertools.product((1, 2), [(2, 2), (1.7, 3), (3, 1.5)]))
)
def test_a_power_law_gives_its_order_and_its_error(order, factors):
    errors = np.array([factors[0] * factors[1], factors[0], 1]) ** order
    found = observed_order(*changes(errors, factors), (0.9, 2), 0.0, False, False, 99)
    assert (found.value, found.error) == pytest.approx((order, 1), rel=1e-3)
    assert not found.stalls


@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
def test_a_sum_of_two_orders_is_not_taken_for_one_between_them(share):
    spacings = np.array([4, 2, 1])
    errors = share * spacings + (1 - share) * spacings**2
    found = observed_order(*changes(errors, (2, 2)), (0.9, 3), 0.0, False, False, 99)
    assert found.error == pytest.approx(1, rel=0.06)


def test_changes_that_do_not_fall_are_no_convergence_unless_they_are_round_off():
    steady = changes([3e-16, 2e-16, 1e-16], (2, 2))
    assert observed_order(*steady, (0.9, 2), 0.0, True, False, 99).stalls
    assert not observed_order(*steady, (0.9, 2), 1e-15, True, False, 99).stalls


def test_refinement_goes_where_the_error_is():
    rules = rules_of(**dict.fromkeys(("major", "minor"), sg.Uniform(0, 1)))
    choices = dict.fromkeys(("major", "minor"), tuple(map(Size, range(1, 20))))
    path = refinements(rules, choices, lambda k, size: (1 if k == "major" else 1e-4) / size.nodes)
    assert next(sizes for sizes, error in path if error < 0.11) == {
        "major": Size(10),
        "minor": Size(1),
    }


def test_every_grid_has_a_face_at_a_barrier():
    def model():
        return sg.Problem(sg.Liouville(sg.Piecewise([1.0], [0.0, 1.0])), ((0, 7), (-900, 900)), 1.0)

    grids = read_grids(model, read_inputs(model, {}), None)
    found = [grids.first, grids.halved(grids.first), grids.at_least(grids.first, 1.37)]
    assert [cells[0] % 7 for cells in found] == [0, 0, 0]
    assert 0.5 < grids.first[0] / grids.first[1] < 2
