"""The truths by which the chapters on levels and on experiments score their searches."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import logsumexp

from sego.integrators import integrate, sobol
from sego.problems.experiments import experiments, gain, log_sum_exp
from sego.problems.isolator import DURATION, FREQUENCIES, isolator, shaking


def floor(t, x):
    return x @ np.concatenate([np.cos(FREQUENCIES * t), np.sin(FREQUENCIES * t)]) / 2


def test_the_isolator_takes_backward_euler_steps():
    x, c, h = np.random.default_rng(0).normal(size=12), 0.8, DURATION / 16
    state, squares = np.zeros(2), []
    for step in range(1, 17):  # the mount's stretch and its rate
        state = np.linalg.solve([[1, -h], [h, 1 + c * h]], state - [0, h * floor(step * h, x)])
        squares.append((state @ [1, c]) ** 2)
    assert shaking(0.4, x, 16) == pytest.approx(np.mean(squares))
    phi = isolator([4, 16]).phi
    assert phi(0.4, [*x, 1]) == pytest.approx(np.mean(squares))
    assert phi(0.4, [[*x, 1], [*x, 0]]) == pytest.approx([np.mean(squares), shaking(0.4, x, 4)])


@pytest.mark.parametrize("ratio", [0.3, 1.5])
def test_the_isolators_mean_has_no_error_from_time_steps(ratio):
    def rates(t, state):
        stretch, rate, _ = state.reshape(3, 12)
        force = stretch + 2 * ratio * rate
        return np.concatenate([rate, -force - floor(t, np.eye(12)), force**2 / DURATION])

    end = solve_ivp(rates, (0, DURATION), np.zeros(36), "DOP853", rtol=1e-9, atol=1e-11).y[:, -1]
    assert isolator([16]).mean(ratio) == pytest.approx(end[24:].sum(), rel=1e-4)


@pytest.mark.parametrize("d", [[0.0], [1.0], [0.2, 1.0], [0.6, 0.1]])
def test_the_information_is_the_mean_of_phi(d):
    problem = experiments(len(d))
    found = integrate(
        problem.phi, d, problem.random, budget=4096, integrator=sobol, seed=0, vectorized=True
    )
    assert abs(found.value - problem.mean(d)) < 4 * found.variance**0.5 < 0.02


def test_the_gain_of_a_linear_experiment_has_its_closed_form():
    # At d = 0 the measurement is linear in θ, and away from the ends the evidence is flat.
    x, slope = np.array([0.4, 1.5]), np.exp(-0.2)
    exact = -(1.5**2) / 2 - np.log(0.01 * np.sqrt(2 * np.pi) / slope)
    assert -experiments(1).phi(0, x) == pytest.approx(exact)
    assert gain(np.zeros(1), x, np.arange(0.0005, 1, 0.001), 0.001) == pytest.approx(exact)


def test_two_experiments_are_best_made_at_different_settings():
    assert experiments(1).optimum == pytest.approx([1])
    assert experiments(2).optimum == pytest.approx([0.2, 1], abs=1e-3)


def test_the_sum_of_exponentials_is_scipys():
    rng = np.random.default_rng(0)
    logs, weights = -(10 ** rng.uniform(-1, 5, (20, 4))), rng.random(4)
    assert log_sum_exp(logs, weights) == pytest.approx(logsumexp(logs, b=weights, axis=-1))
