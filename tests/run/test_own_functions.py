"""`criterion=` and `target_rule=` with workers, checkpoints, ask and tell, and `study`."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from searches import BOUNDS, RANDOM, Counted, assert_same, bowl, optimizer, search

import sego


def own(width=2.0, target=1e-4, broken=""):
    """Options whose `broken` function fails once the model has nine designs."""

    def criterion(model, u, noise):
        mean, sd = model.predict(u)
        return width * sd - mean + (np.nan if broken == "criterion" and len(model.u) > 8 else 0)

    def target_rule(model, u):
        return 1 / 0 if broken == "target_rule" and len(model.u) > 8 else target

    return {"criterion": criterion, "target_rule": target_rule}


def study(options, phi=bowl, **settings):
    case = sego.problems.Problem("bowl", phi, BOUNDS, RANDOM)
    methods = {"mine": {"method": "adaptive", **options}}
    return sego.study(case, methods, 24, 2, **{"workers": 1} | settings)


def test_ask_and_tell_and_a_resumed_checkpoint_give_the_same_search(tmp_path):
    whole, path = search(**own()), tmp_path / "search.jsonl"
    assert not whole.history.equals(search().history)
    with optimizer(checkpoint=path, **own()) as asking:
        for _ in range(15):
            trial = asking.ask()
            asking.tell(trial, bowl(trial.d, trial.x))
    assert_same(search(phi := Counted(), checkpoint=path, **own()), whole)
    assert len(phi.calls) == 9


@pytest.mark.parametrize("broken", ["criterion", "target_rule"])
@pytest.mark.parametrize("mended", [{}, {"width": 0.5, "target": 0.1}], ids=["same", "other"])
def test_a_mended_function_resumes_with_no_evaluation_lost(broken, mended, tmp_path):
    settings, phi = {"checkpoint": tmp_path / "search.jsonl", "budget": 80}, Counted()
    with pytest.raises((RuntimeError, ValueError), match=f"The {broken} '{broken}'") as stop:
        search(phi, **settings, **own(broken=broken))
    before = stop.value.partial_result.history
    assert 7 < len(before) == len(phi.calls) < 80
    result = search(phi, **settings, **own(**mended))
    assert len(phi.calls) == result.nfev == 80
    pd.testing.assert_frame_equal(result.history[: len(before)], before)


def test_a_function_that_fails_on_resuming_leaves_the_checkpoint_whole(tmp_path):
    path = tmp_path / "search.jsonl"
    first = search(checkpoint=path, budget=80, **own())
    with pytest.raises(ValueError, match="The criterion"):
        search(checkpoint=path, budget=90, **own(broken="criterion"))
    assert_same(search(Counted(stop=0), checkpoint=path, budget=80, **own()), first)


def test_workers_change_no_row_of_a_study_and_pass_on_an_error():
    def phi(d, x):
        return (d[0] - x[0]) ** 2

    runs = study(own(), phi, workers=2)
    assert runs["d0"].tolist() == [search(seed=seed, **own()).x[0] for seed in (0, 1)]
    assert search(phi, workers=2, budget=60, **own()).x[0] == pytest.approx(1, abs=0.2)
    with pytest.raises(TypeError, match="The target_rule '<lambda>'"):
        study({"target_rule": lambda model, u: None}, phi, workers=2)


@pytest.mark.parametrize("edit", [{"width": 0.1}, {"target": 0.1}])
def test_a_folder_makes_the_runs_of_an_edited_function_again(edit, tmp_path):
    runs = study(own(), folder=tmp_path)
    assert study(own(), Counted(stop=0), folder=tmp_path).equals(runs)
    with pytest.warns(UserWarning, match="made again"):
        edited = study(own(**edit), folder=tmp_path)
    assert edited.equals(study(own(**edit))) and not edited.equals(runs)


def test_the_example_in_the_reference_runs():
    plt = pytest.importorskip("matplotlib.pyplot")
    page = (Path(__file__).parents[2] / "book" / "api.md").read_text(encoding="utf-8")
    exec(re.search(r"## Your own method.*?```python\n(.*?)```", page, re.DOTALL)[1], names := {})
    plt.close(names["figure"])
    assert (names["runs"]["status"] == "ok").all() and len(names["table"]) == 6
    assert np.isfinite(names["table"]["ratio"]).all()
