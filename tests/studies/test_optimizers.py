import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from optax import contrib

import sgjax as sg

START, STEPS, SGD = np.array([1.0, -2.0]), 5, optax.sgd(0.05)
ASCENT = optax.chain(contrib.normalize(), optax.sgd(0.1))


def bowl(p):
    return jnp.sum(jnp.array([1.0, 4]) * (p - 3) ** 2) + p[0] * p[1]


def optimize(optimizer, objective=bowl, start=START, steps=STEPS, **options):
    return sg.optimize(
        objective, start, optimizer=optimizer, steps=steps, progress=False, **options
    )


def by_hand(optimizer, pairs=False, batched=False, value=False, **extras):
    params = optax.LookaheadParams.init_synced(START) if pairs else START
    state, history = optimizer.init(params), [bowl(START)]

    @jax.jit
    def step(params, state):
        height, gradient = jax.value_and_grad(bowl)(params.fast if pairs else params)
        given = extras | ({"value": height} if value else {})
        updates, state = optimizer.update(
            gradient[None] if batched else gradient, state, params, **given
        )
        return optax.apply_updates(params, updates), state

    with jax.numpy_dtype_promotion("standard"):
        for _ in range(STEPS):
            params, state = step(params, state)
            history.append(bowl(params.fast if pairs else params))
    return history


NEEDS = {
    "lookahead": (optax.lookahead(SGD, 2, 0.5), {"pairs": True}),
    "chained": (optax.chain(optax.clip(9.0), optax.lookahead(SGD, 3, 0.5)), {"pairs": True}),
    # With this gamma its steps are not clipped, and so depend on the curvature.
    "sophia": (
        contrib.sophia(0.1, b2=0.5, gamma=10, update_interval=2),
        {"obj_fn": bowl},
    ),
    "sam": (contrib.sam(SGD, ASCENT), {}),
    "opaque sam": (
        contrib.sam(SGD, ASCENT, opaque_mode=True),
        {"grad_fn": lambda p, _: jax.grad(bowl)(p)},
    ),
    "dpsgd": (contrib.dpsgd(0.1, 5.0, 0.1, 0), {"batched": True}),
    "accumulated": (optax.MultiSteps(optax.polyak_sgd(), 2), {"value": True}),
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", NEEDS)
def test_an_optimiser_that_needs_more_than_a_gradient_steps_as_in_optax(name, caplog):
    optimizer, needs = NEEDS[name]
    np.testing.assert_allclose(optimize(optimizer).history, by_hand(optimizer, **needs), 1e-10)
    assert not caplog.records


def test_sm3_takes_a_scalar():
    best = optimize(optax.sm3(0.5), lambda p: (p["a"] - 3) ** 2, {"a": 1.0})
    assert np.shape(best.params["a"]) == ()
    assert np.all(np.diff(best.history) < 0)


def test_lookahead_ends_on_a_bound():
    best = optimize(optax.lookahead(SGD, 2, 0.5), bounds=(-2, 1.1), steps=50)
    assert best.converged
    np.testing.assert_array_equal(best.params, 1.1)


def test_a_failure_of_the_optimiser_is_laid_at_its_door():
    with pytest.raises(TypeError, match=r"(?s)inside optax.*'value'.*wrapper such as lookahead"):
        optimize(optax.lookahead(optax.polyak_sgd(), 2, 0.5))
    assert "step is not finite" in optimize(optax.sgd(np.nan)).message
    assert optimize(optax.sgd(np.nan), lambda p: (p - 3) ** 2, 3.0).converged
