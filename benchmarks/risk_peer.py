"""BoTorch's risk measures on the problems of risk, as the rival of benchmarks/risk.py.

This follows BoTorch's tutorial on environmental variables: one Gaussian process over design and
draw, so it sees the draws as we do, and noisy expected improvement of `VaR` or `CVaR` over a fixed
set of draws. Three things are added in its favour. It models the logarithm of Williams's phi, which
spans four decades. It evaluates the draw that its model is least sure of, not a random one. And
its design is the best of its model's mean over the whole box, on many more draws.
"""

import warnings

import numpy as np
import torch
from botorch.acquisition import qLogNoisyExpectedImprovement
from botorch.acquisition.risk_measures import CVaR, VaR
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.transforms.input import AppendFeatures
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy import optimize, stats

import sego
from sego.numerics.arrays import Array
from sego.problems import Problem

WILLIAMS = np.array([(a, b) for a in (0.25, 0.5, 0.75) for b in (0.2, 0.4, 0.6, 0.8)])
EIGHTIETHS = np.outer([1, 2, 1], [3, 7, 7, 3]).ravel()  # BoTorch's draws have equal weights
DRAWS, FINAL_DRAWS = 16, 256  # of f6: the first are drawn afresh at each step


def botorch(problem: Problem, budget: int, seed: int) -> Array:
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    rng, williams = np.random.default_rng(seed), problem.name.startswith("williams")
    (lower, upper), size = np.array(problem.bounds, dtype=float).T, len(problem.random)
    n, level = len(lower), problem.objective.level

    def draws(count: int) -> Array:
        """In the unit cube."""
        return WILLIAMS if williams else stats.qmc.Sobol(size, rng=rng).random(count)

    def observe(point: Array) -> float:
        """BoTorch maximises."""
        d, x = lower + (upper - lower) * point[:n], point[n:]
        return -float(np.log(problem.phi(d, x)) if williams else problem.phi(d, 4 * x - 2))

    # Its CVaR includes the quantile's own draw, which a slightly higher level leaves out.
    kind, alpha = (CVaR, level + 1e-9) if isinstance(problem.objective, sego.CVaR) else (VaR, level)

    class Weighted(kind):
        def _prepare_samples(self, samples: torch.Tensor) -> torch.Tensor:
            values = -(-samples).exp().reshape(*samples.shape[:-2], -1, len(WILLIAMS))
            return values.repeat_interleave(torch.tensor(EIGHTIETHS), dim=-1)

    measure = Weighted(alpha, n_w=80) if williams else kind(alpha, n_w=DRAWS)
    points = stats.qmc.Sobol(n + size, rng=rng).random(2 * (n + size) + 2)
    if williams:
        points[:, n:] = rng.choice(WILLIAMS, len(points))
    values = [observe(point) for point in points]
    while True:
        train, w = torch.tensor(points), torch.tensor(draws(DRAWS))
        y = torch.tensor(values, dtype=torch.double)[:, None]
        model = SingleTaskGP(train, y, input_transform=AppendFeatures(w))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        if len(values) >= budget:
            break
        criterion = qLogNoisyExpectedImprovement(
            model,
            train[:, :n],
            SobolQMCNormalSampler(torch.Size([64])),
            objective=measure,
            prune_baseline=True,
        )
        box = torch.tensor([[0.0] * n, [1.0] * n], dtype=torch.double)
        u = optimize_acqf(criterion, box, 1, 4, 64, options={"maxiter": 30})[0]
        point = np.r_[u[0].numpy(), w[model.posterior(u).variance.argmax()].numpy()]
        points, values = np.vstack([points, point]), [*values, observe(point)]

    # The posterior mean by hand, as `posterior` would also work out a vast covariance.
    w, kernel = draws(FINAL_DRAWS), model.covar_module
    model.posterior(train[:1, :n])
    weights, scaling = model.prediction_strategy.mean_cache.detach(), model.outcome_transform

    @torch.no_grad()
    def guess(u: Array) -> float:
        joint = torch.tensor(np.hstack([np.tile(u, (len(w), 1)), w]))
        mean = model.mean_module(joint) + kernel.forward(joint, train) @ weights
        y = -(scaling.means + scaling.stdvs * mean).numpy().ravel()
        return float(problem.objective(np.exp(y), EIGHTIETHS) if williams else problem.objective(y))

    start = min([*points[:, :n], *rng.random((256, n))], key=guess)
    u = optimize.minimize(guess, start, method="Nelder-Mead", bounds=[(0, 1)] * n).x
    return lower + (upper - lower) * u
