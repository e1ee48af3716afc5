"""BoTorch in the comparison: blind, or with one Gaussian process over design and draw.

With the draws, J is the model's mean over a fixed, well-spread sample of them. The next design has
the largest expected improvement on the best estimate so far, and the next draw is the one that
would say most about J there. The answer is the lowest point of the model's mean.

BoTorch's usual recipe, noisy expected improvement with a fresh fit and ten restarts at each step,
takes over a minute a run. This one is lighter, as the constants below say.
"""

import numpy as np
import torch
from botorch.acquisition import LogExpectedImprovement, PosteriorMean
from botorch.acquisition.objective import ExpectationPosteriorTransform
from botorch.models import SingleTaskGP
from botorch.models.transforms.input import AppendFeatures
from botorch.optim import optimize_acqf
from botorch.optim.fit import fit_gpytorch_mll_scipy
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy import special, stats

DRAWS = 16  # that stand in for X
REFIT_EVERY = 5  # steps between fits of the hyperparameters
RAW, RESTARTS, CLIMB = 128, 2, 8  # random starts, those that are climbed, and steps of each climb


def search(task, blind: bool) -> None:
    torch.manual_seed(task.seed)
    n, size = task.n, 0 if blind else task.random.size
    box = torch.tensor([[0.0] * n, [1.0] * n], dtype=torch.double)
    points = stats.qmc.Sobol(n + size, rng=task.rng).random(2 * (n + size) + 2)
    draws = average = None
    if size:
        # A draw's coordinate is its normal score, scaled to about the unit interval.
        def score(p: np.ndarray) -> np.ndarray:
            return 0.5 + special.ndtri(p) / 5

        points[:, n:] = score(points[:, n:])
        plan = stats.qmc.LatinHypercube(size, scramble=False, optimization="random-cd", rng=0)
        draws = torch.tensor(score(plan.random(DRAWS)))
        average = ExpectationPosteriorTransform(DRAWS)

    def observe(point: np.ndarray) -> float:
        """BoTorch maximises."""
        x = task.random.from_uniform(special.ndtr(5 * point[None, n:] - 2.5))[0] if size else None
        return -task(point[:n], x)

    values, fitted = [observe(point) for point in points], {}
    while True:
        train, y = torch.tensor(points), torch.tensor(values, dtype=torch.double)[:, None]
        model = SingleTaskGP(train, y, input_transform=AppendFeatures(draws) if size else None)
        if fitted and task.spent % REFIT_EVERY:
            for name, parameter in model.named_parameters():
                parameter.data = fitted[name]
        else:
            mll = ExactMarginalLogLikelihood(model.likelihood, model).train()
            fit_gpytorch_mll_scipy(mll, options={"maxiter": 30})
            fitted = {name: parameter.data for name, parameter in model.named_parameters()}
        model.eval().requires_grad_(False)
        mean = PosteriorMean(model, posterior_transform=average)
        level, top = mean(train[:, None, :n]).max(dim=0)
        incumbent = train[top, :n]
        if task.spent in task.marks:
            start = incumbent[None, None]
            task.report(optimize_acqf(mean, box, 1, 1, batch_initial_conditions=start)[0].numpy())
        if task.spent == task.budget:
            return
        criterion = LogExpectedImprovement(model, level, posterior_transform=average)
        close = incumbent + torch.randn(RAW // 2, n) * 10 ** -(1 + 2 * torch.rand(RAW // 2, 1))
        raw = torch.cat([torch.rand(RAW // 2, n), close.clamp(0, 1)])[:, None]
        starts = raw[criterion(raw).topk(RESTARTS).indices]
        point = optimize_acqf(
            criterion,
            box,
            1,
            RESTARTS,
            batch_initial_conditions=starts,
            options={"maxiter": CLIMB},
            retry_on_optimization_warning=False,
        )[0][0]
        if size:
            covariance = model.posterior(point[None]).distribution.covariance_matrix
            noise = model.likelihood.noise * model.outcome_transform.stdvs[0] ** 2
            worth = covariance.mean(dim=0) ** 2 / (covariance.diagonal() + noise)
            point = torch.cat([point, draws[worth.argmax()]])
        points, values = np.vstack([points, point.numpy()]), [*values, observe(point.numpy())]
