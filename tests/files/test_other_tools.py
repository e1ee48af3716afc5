"""Tables of earlier runs under their own names, as a user or another optimiser wrote them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from searches import optimizer

import sego

BOUNDS = {"area": (0, 3), "braces": sego.Integer(1, 5)}
# The layout of Optuna's `study.trials_dataframe().to_csv()`.
OPTUNA = """\
,number,value,datetime_start,datetime_complete,duration,params_area,params_braces,user_attrs_load,state
0,0,1.5,2026-01-05 10:00:00.1,2026-01-05 10:00:01.1,0 days 00:00:01,0.5,2.0,1.1,COMPLETE
1,1,-99.0,2026-01-05 10:00:01.1,2026-01-05 10:00:02.1,0 days 00:00:01,1.5,3.0,0.9,PRUNED
2,2,,2026-01-05 10:00:02.1,2026-01-05 10:00:03.1,0 days 00:00:01,2.5,4.0,1.0,FAIL
3,3,,2026-01-05 10:00:03.1,2026-01-05 10:00:04.1,0 days 00:00:01,2.0,,,FAIL
4,4,,2026-01-05 10:00:04.1,,,1.0,1.0,,RUNNING
5,5,,,,,,,,WAITING
"""


def read(data, **settings):
    settings = {"bounds": BOUNDS, "random": {"load": stats.norm(1, 0.1)}} | settings
    return optimizer(data=data, budget=50, **settings).result().history.drop(columns="earlier")


@pytest.mark.parametrize("form", [str, pd.read_csv])
def test_optunas_table_loads_without_its_pruned_and_unfinished_rows(form, tmp_path):
    (path := tmp_path / "trials.csv").write_text(OPTUNA)
    with pytest.warns(UserWarning, match="3 of its rows as unfinished or pruned") as heard:
        history = read(form(path))
    assert [warning.filename for warning in heard] == [optimizer.__code__.co_filename]
    expected = [[0.5, 2, 1.1, 1.5, False], [2.5, 4, 1.0, np.nan, True]]
    np.testing.assert_array_equal(history.to_numpy(float), expected)


@pytest.mark.parametrize(
    ("columns", "states"),
    [
        (["area", "braces", "mass", "trial_status"], ["COMPLETED", "EARLY_STOPPED", "FAILED"]),
        (
            ["params.area", "params.braces", "metrics.mass", "status"],
            ["FINISHED", "KILLED", "FAILED"],
        ),
        (["config/area", "config/braces", "mass", "State"], ["finished", "running", "crashed"]),
        (["Area", "BRACES ", "Mass", "Status"], ["ok", "Trial.Pruned", "error"]),
    ],
)
def test_other_spellings_of_names_and_states(columns, states):
    table = pd.DataFrame(zip([1, 2, 3], [1, 2, 3], [7, 0, 0], states, strict=True), columns=columns)
    with pytest.warns(UserWarning, match="1 of its rows as unfinished"):
        history = read(table, objective=sego.Mean(of="mass"))
    np.testing.assert_array_equal(history[["area", "mass"]], [[1, 7], [3, np.nan]])


def test_names_that_differ_only_in_case_stay_apart():
    table = pd.DataFrame({"E": [210.0], "value": [1.0], "e": [0.2]})
    history = read(table, bounds={"e": (0, 1)}, random={"E": stats.norm(210, 8)})
    assert (history["e"][0], history["E"][0]) == (0.2, 210)


def test_a_state_that_is_not_understood_is_pointed_out():
    table = pd.DataFrame({"area": [1, 2], "braces": 1, "value": 0.0, "status": ["ok", "diverged"]})
    with pytest.warns(UserWarning, match="'diverged'"):
        assert len(read(table)) == 2


def test_a_design_that_cannot_be_run_is_never_reported():
    table = pd.DataFrame({"area": [1, 2, 3], "braces": [2.5, 2, 3], "value": [-9.0, 1, 2]})
    with pytest.warns(UserWarning, match="a fraction on an Integer axis"):
        result = optimizer(bounds=BOUNDS, data=table, budget=50).result()
    assert result.fun > 0 and list(result.history["braces"]) == [2.5, 2, 3]


def test_a_named_checkpoint_serves_as_data_for_another_output_and_order(tmp_path):
    with optimizer(bounds=BOUNDS, checkpoint=tmp_path / "run") as first:
        trial = first.ask()
        first.tell(trial, {"value": 1.0, "mass": 5.0})
    bounds, random = dict(reversed(BOUNDS.items())), [stats.norm(1, 0.1)]
    history = read(tmp_path / "run", bounds=bounds, random=random, objective=sego.Mean(of="mass"))
    assert dict(history.iloc[0]) == trial.d | {"x0": trial.x[0], "mass": 5, "failed": False}


@pytest.mark.parametrize(
    ("table", "missing"),
    [
        ({"area": [1], "value": [1]}, "braces"),
        ({"area": [1], "braces": [1], "loss": [1]}, "value"),
        ({"area": [1], "braces": [1], "value": [1], "load": [1]}, "span"),
    ],
)
def test_a_missing_column_is_named(table, missing):
    with pytest.raises(ValueError, match=f"no column '{missing}'"):
        read(pd.DataFrame(table), random=dict.fromkeys(["load", "span"], stats.norm()))


def test_a_seed_that_a_float_cannot_hold_is_unknown():
    table = pd.DataFrame({"area": 1, "braces": 1, "value": 0.0, "seed": [7, 2**60 + 1]})
    np.testing.assert_array_equal(read(table, random=sego.Seed())["seed"], [7, np.nan])


@pytest.mark.parametrize("name", ["number", "duration", "state"])
def test_a_variable_is_not_read_from_the_tools_own_column_of_that_name(name):
    own = {"number": range(3), "duration": "0 days", "state": ["COMPLETE", "FAIL", "COMPLETE"]}
    data = pd.DataFrame(own | {f"params_{name}": [34, 26, 20], "value": 1.0})
    history = read(data, bounds={name: (0, 40)}, random=None)
    assert history[name].tolist() == [34, 26, 20]
    assert history["failed"].tolist() == [False, True, False]


def test_outputs_that_a_search_does_not_need_pass_from_its_data_to_its_history():
    def phi(d):
        return {"value": d[0] ** 2, "Stress": d[0] + 1}

    first = sego.minimize(phi, [(0, 3)], budget=8, seed=0).history
    second = sego.minimize(phi, [(0, 3)], budget=2, seed=0, data=first[::-1]).history
    assert len(second) == 10 and second["Stress"].tolist() == (second["d0"] + 1).tolist()
