"""Models that many tests share, so that they share compilations too."""

import contextlib

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import sgjax as sg
from sgjax._inputs.named import read_inputs
from sgjax._mesh.places import Places
from sgjax._support.compiling import jit_in_kernels
from sgjax._time.status import Status

CONSERVED = ("density", "momentum", "energy")
FIELDS = (*CONSERVED, "velocity", "pressure")
SOD = ((1.0, 0.0, 1.0), (0.125, 0.0, 0.1))

sod = sg.cases.get("sod").model
# For the parts of a solve, which users get in kernels too. XLA takes several times as long.
compiled = jit_in_kernels


def each(name, *values):
    return pytest.mark.parametrize(name, values, ids=lambda value: type(value).__name__)


def thorough(*values):
    return pytest.param(*values, marks=pytest.mark.thorough)


every_scheme = each("scheme", sg.MusclHancock(), sg.CentralUpwind(), sg.Splitting(), sg.Roe())
unsplit_schemes = each("scheme", sg.MusclHancock(), thorough(sg.CentralUpwind()))
every_method = each("method", sg.Galerkin(3), sg.Collocation(4))


def gas(density, velocity, pressure):
    return {"density": density, "velocity": velocity, "pressure": pressure}


def tube(centre, spread, z, boundary=None):
    """Both states, gamma and the interface, each its centre plus z times its spread."""
    values = centre + spread * z
    initial = sg.Piecewise([values[7]], [gas(*values[:3]), gas(*values[3:6])])
    return sg.Problem(sg.Euler(values[6]), (0.0, 1.0), initial, boundary or sg.Outflow())


def tube_inputs(left, right, gamma=1.4, interface=0.5, spread=(0,) * 8):
    centre = np.array([*left, *right, gamma, interface])
    return {"centre": centre, "spread": np.array(spread, float), "z": sg.Uniform(-1, 1)}


def still(density=1.0, pressure=1.0, velocity=0.0):
    return sg.Problem(sg.Euler(), (0, 1), gas(density, velocity, pressure))


def surrogate(function, inputs, method, positive=False):
    """A solution whose one field "f" is `function(**inputs)`, with no time loop to compile."""
    return _surrogate(function, read_inputs(function, inputs), method, positive)


@compiled
def _surrogate(function, inputs, method, positive):
    ensemble, bound = method.ensemble(inputs), inputs.bind(function)
    values = jax.vmap(lambda random: jnp.atleast_1d(bound(**random)))(ensemble.nodes.random)
    fields = {"f": ensemble.expand(values.astype(float))}
    places = Places({"f": (jnp.arange(values.shape[1]),)}, ("x",))
    run = jnp.zeros(()), jnp.zeros((), int), Status.blank()
    return sg.Solution(*run, ensemble, places, fields, {}, {}, ("f",) if positive else ())


def central_differences(function, point, step):
    point = np.asarray(point, float)
    steps = step * np.eye(len(point))
    return np.array([np.subtract(function(point + h), function(point - h)) for h in steps]) / (
        2 * step
    )


def gradient_functions(model, inputs, objective, jit=compiled, **options):
    """The flattened inputs, an objective of them with its reverse gradient, and its forward one."""
    start, unflatten = ravel_pytree(inputs)

    def at(numbers, autodiff):
        return objective(sg.solve(model, unflatten(numbers), autodiff=autodiff, **options))

    reverse = jit(jax.value_and_grad(lambda numbers: at(numbers, "reverse")))
    forward = jit(jax.jacfwd(lambda numbers: at(numbers, "forward")))
    return np.array(start), reverse, forward


def gradient_agrees(start, reverse, rtol=1e-5):
    """With central differences."""
    gradient = np.asarray(reverse(start)[1])
    # Limiters put kinks close together, so only a short difference lies between two of them.
    differences = central_differences(lambda numbers: reverse(numbers)[0], start, 1e-8)
    np.testing.assert_allclose(differences, gradient, rtol=rtol, atol=1e-7 * abs(gradient).max())
    return gradient


def three_gradients_agree(start, reverse, forward):
    gradient = gradient_agrees(start, reverse)
    np.testing.assert_allclose(forward(start), gradient, rtol=1e-8, atol=1e-12)
    return gradient


def errors(solution, reference, field="density"):
    """The L1 errors of the mean and the std, on a domain of unit length."""
    found, true = (np.array([each.mean(field), each.std(field)]) for each in (solution, reference))
    return abs(found - true).reshape(2, -1).mean(axis=1)


def moment_errors(solution, realisations):
    """The mean absolute errors of u's mean and variance, against equally likely exact values."""
    found = np.array([solution.mean("u"), solution.variance("u")])
    misses = found - [np.mean(realisations := np.asarray(realisations), 0), np.var(realisations, 0)]
    return abs(misses).reshape(2, -1).mean(axis=1)


def legendre_multiplier(degree):
    """The Galerkin matrix of z, which is uniform on [-1, 1]."""
    k = np.arange(1, degree + 1)
    return np.diag(k / np.sqrt(4 * k**2 - 1), 1) + np.diag(k / np.sqrt(4 * k**2 - 1), -1)


def case_errors(name, cells, fields=("density",), **options):
    case = sg.cases.get(name)
    solution = case.solve(cells=cells, **options)
    exact = sg.exact.riemann_moments(case.model, case.inputs, case.times, cells=cells)
    return np.array([errors(solution, exact, field) for field in fields])


@contextlib.contextmanager
def compilations():
    """A list that gains an entry whenever XLA compiles."""
    seen = []

    def listen(event, _, **details):
        if event.endswith("backend_compile_duration"):
            seen.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
