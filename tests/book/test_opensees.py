"""The example with OpenSees, in short. It needs OpenSeesPy, and runs with `pytest -m opensees`."""

import importlib
import json
import subprocess
import sys

import numpy as np
import pytest
from scripts import pages, tables

pytestmark = pytest.mark.opensees


@pytest.fixture
def checks(monkeypatch):
    monkeypatch.syspath_prepend(pages.SCRIPT.parent)
    return importlib.import_module("opensees_checks")


@pytest.mark.parametrize("name", ["the paper's", "no damper"])
def test_lyapunov_agrees_with_opensees_and_with_the_page(checks, name):
    found, stored = checks.linear(checks.model.RIVALS[name]), pages.damper()["linear"][name]
    np.testing.assert_allclose(found["opensees"], found["lyapunov"], rtol=1e-3)
    for solver in found:
        np.testing.assert_allclose(found[solver], stored[solver], rtol=1e-6)


def test_the_yielding_frame_agrees_with_another_solver(checks):
    d, x = checks.model.RIVALS["the paper's"], checks.motions(16)
    theirs = [checks.model.drift(d, {name: x[name][i] for name in x}) for i in range(16)]
    assert max(theirs) > 1  # twice the drift at which it yields
    np.testing.assert_allclose(theirs, checks.drifts(d, x), rtol=0.03)


def test_the_stored_answer_has_the_stored_objective(checks):
    run = pages.damper()
    answer = run["searches"][0]
    objective = checks.objective(answer, checks.motions(run["motions"]))
    assert objective == pytest.approx(answer["reference"], rel=1e-6)


def test_the_stored_searches_are_up_to_date():
    (part,) = [part for part in tables.PARTS if part.name == "opensees"]
    report = tables.examine(part, json.loads(tables.MADE_ON.read_bytes()))
    assert report.state == "current", f"Run python benchmarks/tables.py: {report.why}"


def test_the_script_runs_and_beats_the_bare_frame(tmp_path):
    command = [sys.executable, pages.SCRIPT, "--budget=40", "--draws=50"]
    command += ["--checkpoint", tmp_path / "damper.jsonl"]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    assert "nfev: 40\n" in printed
    tuned, _, bare = (float(line.split()[-5]) for line in printed.splitlines()[-3:])
    assert tuned < bare
