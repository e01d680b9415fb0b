import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import sgjax as sg
from sgjax._support.fields import Fields

magnitudes = st.floats(-3, 3).map(lambda exponent: 10**exponent)
states = st.tuples(magnitudes, st.floats(-5, 5), magnitudes)
laws = st.floats(1.05, 3).map(lambda gamma: sg.Euler(gamma).law())


def fields(values):
    return Fields(*jnp.asarray(values))


def array(values):
    return jnp.array(list(values))


def assert_close(first, second):
    scale = abs(array(second)).max()
    np.testing.assert_allclose(array(first), array(second), rtol=1e-7, atol=1e-10 * scale)


@given(laws, states)
def test_variables_convert_both_ways(law, state):
    assert_close(law.to_primitive(law.to_conserved(fields(state))), state)


@given(laws, states)
def test_speeds_and_transport_follow_from_the_flux(law, state):
    def jacobian(function):
        return jax.jacfwd(lambda w: array(function(Fields(*w))))(jnp.array(state))

    matrix = np.linalg.solve(jacobian(law.to_conserved), jacobian(law.flux))
    slope = np.array(state) * [0.3, -0.7, 0.2] + [0, 1, 0]
    assert_close(law.waves.quasilinear_rate(fields(state), fields(slope)), matrix @ slope)
    eigenvalues = np.sort(np.linalg.eigvals(matrix).real)
    assert_close(law.waves.speeds(fields(state)), eigenvalues[::2])


@given(laws, states)
def test_riemann_flux_is_consistent(law, state):
    assert_close(law.waves.riemann_flux(fields(state), fields(state)), law.flux(fields(state)))


@given(laws, states, states)
def test_riemann_flux_is_mirror_symmetric(law, left, right):
    mirror, left, right = Fields(*law.parity), fields(left), fields(right)
    flux = law.waves.riemann_flux(left, right)
    mirrored = law.waves.riemann_flux(mirror * right, mirror * left)
    assert_close(-1 * mirror * mirrored, flux)


@given(laws, states, magnitudes)
def test_riemann_flux_is_exact_at_a_contact(law, left, density):
    right = (density, *left[1:])
    upwind = fields(left if left[1] >= 0 else right)
    assert_close(law.waves.riemann_flux(fields(left), fields(right)), law.flux(upwind))


@given(states, st.tuples(*[st.floats(-10, 10)] * 3))
def test_overshoot_finds_the_edge_of_the_admissible_set(primitive, relative):
    law = sg.Euler().law()
    state = law.to_conserved(fields(primitive))
    change = fields(relative) * Fields(state[0], jnp.sqrt(state[0] * state[2]), state[2])
    overshoot = law.admissible.overshoot(state, change)
    if overshoot > 1e-3:
        assert law.admits(state + change / overshoot * 0.999)
        assert not law.admits(state + change / overshoot * 1.001)
    else:
        assert law.admits(state + 900 * change)


def test_agitation_overshoot_finds_the_cap():
    law, state, change = sg.Euler().law(), fields([2.0, 1.0, 3.0]), fields([-2.5, 0.0, 1.0])
    capped = state + change / law.admissible.speed_overshoot(state, change, 40.0)
    np.testing.assert_allclose(law.admissible.speed_bound(capped), 40)
