"""Earlier draws that are not draws of X must not be averaged as if they were."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sego
from sego.integrators import Levels, importance, sobol

X, TAIL = stats.norm(), importance([stats.norm(1.5, 1.5)], min_draws=60)
LOSS = 50 * (X.pdf(2) - 2 * X.sf(2))  # 0.42; its plain mean under the proposal is 19
CALL = {"bounds": [(0, 3)], "random": [X], "seed": 0, "target_variance": 1.0}

pytestmark = pytest.mark.filterwarnings("error:.*no fair sample")
each_method = pytest.mark.parametrize("method", ["adaptive", "gbnm"])


def phi(d, x):
    return (d[0] - 1) ** 2 + 50 * np.maximum(x[..., 0] - 2, 0)


def first(method, **options):
    return sego.minimize(phi, **CALL, method=method, budget=600, vectorized=True, **options)


def points(method, data, **options):
    return sego.Optimizer(**CALL | options, method=method, budget=600, data=data).result().points


def assert_right(table):
    table = table[table["draws"] > 50]
    errors = table["mean"] - (table["d0"] - 1) ** 2 - LOSS
    assert len(table) > 1 and abs(errors.mean()) < 0.3


@each_method
def test_data_from_importance_sampling_keeps_its_weights(method):
    history = first(method, integrator=TAIL).history
    assert_right(points(method, history.sample(frac=1, random_state=0), integrator=TAIL))
    for other in (None, importance([stats.norm(-1, 1)])):
        with pytest.warns(RuntimeWarning, match="no fair sample"):
            points(method, history, integrator=other)


@each_method
def test_a_method_that_is_rebuilt_from_a_checkpoint_keeps_the_weights(method, tmp_path):
    path = tmp_path / "run.jsonl"
    first(method, integrator=TAIL, checkpoint=path)
    path.write_text(path.read_text() + '{"restart": true}\n')
    again = first(method, integrator=TAIL, checkpoint=path)
    assert again.points["target"].isna().all()  # so they came as earlier data
    assert_right(again.points)


@pytest.mark.parametrize("share", [0.002, 0.5, 1.0])
def test_any_share_of_the_draws_may_be_plain_ones(share):
    rng, d = np.random.default_rng(0), np.repeat(np.linspace(0, 3, 30), 500)
    x = np.where(rng.random(len(d)) < share, 0, 1.5) + rng.normal(size=len(d))
    data = pd.DataFrame({"d0": d, "x0": x, "value": phi([d], x[:, None])})
    table = points("gbnm", data, integrator=importance([stats.norm(1.5)]))
    misses = (table["mean"] - (table["d0"] - 1) ** 2 - LOSS) / np.sqrt(table["variance"])
    assert abs(misses.median()) < 1 and 0.3 < misses.std() < 2


@pytest.mark.parametrize(
    "options",
    [
        {"integrator": sobol},
        {"n_draws": 5, "target_variance": None},
        {"random": [stats.bernoulli(0.3)]},
        {"random": np.array([0.1, 0.7, 2.3])},
    ],
    ids=["sobol", "common draws", "discrete", "table"],
)
def test_fair_draws_get_no_warning(options):
    call = CALL | {"method": "gbnm", "budget": 600, "vectorized": True} | options
    history = sego.minimize(phi, **call).history
    assert sego.minimize(phi, **call | {"budget": 10}, data=history).nfev == 10


def test_coarse_values_do_not_pass_in_silence_for_phi_itself():
    data = pd.DataFrame({"d0": [1, 1, 2, 2], "load": 0.3, "level": [1, 0, 0, 1], "value": 1.0})
    call = {"bounds": [(0, 3)], "method": "adaptive", "budget": 50, "data": data}
    with pytest.warns(UserWarning, match="keep only the rows of the finest level"):
        sego.Optimizer(**call, random={"load": X})
    with warnings.catch_warnings(action="error"):
        sego.Optimizer(**call, random=Levels({"load": X}, [1, 4]))
