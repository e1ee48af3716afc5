"""A study folder serves a function its own runs, and never those of another version."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from searches import BOUNDS, RANDOM, Counted

import sego
from sego.run.study_code import code_digest

SCRIPT = """
import dataclasses, enum, functools, re, threading
from random import random as unseeded
import numpy as np, pandas as pd
from numpy import sin as wave
from scipy import stats
import edited_helpers

STEP, TABLE, WORDS, LOCK = 0.101, np.array([102.0]), {"a", "b", "c103"}, threading.Lock()
FRAME, LAW, RNG = pd.DataFrame({"a": [104]}), stats.norm(105), np.random.default_rng(106)
PATTERN, KEYS, x = re.compile("107"), {"k108": 0}.keys(), unseeded()

class Kind(enum.Enum):
    ONE = 109

@dataclasses.dataclass
class Tuner:
    rate: float = 110
    share = 111

    @property
    def twice(self):
        return 112 * self.rate

    @staticmethod
    def fixed():
        return 113

TUNER = Tuner(114)

@functools.cache
def cached(n):
    return 115 if n else cached(n - 1)

@np.errstate(all="ignore")
def decorated():
    return 116

def make(width):
    def optimiser(phi, bounds, random, budget, seed, gain=117, *, bias=118, more=0):
        from edited_lazily import late
        inner = lambda: [STEP * 119 for _ in {"p", "q", "r"} if _ in {"p", "q120"}]
        return (width, TABLE, WORDS, LOCK, FRAME, LAW, RNG, PATTERN, KEYS, Kind, TUNER, cached,
                decorated, edited_helpers.helper(), late, wave, unseeded, phi.x, dict(k121=0))
    return optimiser

optimiser = functools.partial(make(122), more=123)
"""
FILES = {
    "script": SCRIPT,
    "edited_helpers": "SCALE, UNUSED = 124, 0\ndef helper():\n    return SCALE * 125\n",
    "edited_lazily": "def late():\n    return 126\n",
}


@pytest.fixture
def digest(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def after(old="", new=""):
        for name, text in FILES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
        try:
            return code_digest(__import__("script").optimiser)
        finally:
            for name in FILES:
                sys.modules.pop(name, None)

    return after


def test_every_edit_counts(digest):
    edits = [(str(n), "999") for n in range(101, 127)] + [("sin as", "cos as"), ("P *", "P +")]
    original = digest()
    assert [old for old, new in edits if digest(old, new) == original] == []


def test_comments_unused_values_and_a_new_process_do_not(digest, tmp_path):
    assert digest("\ndef ", "\n# A comment.\ndef ") == digest("124, 0", "124, 1") == digest()
    program = "import script, sego.run.study_code as c; print(c.code_digest(script.optimiser))"
    path = os.pathsep.join([str(tmp_path), str(Path(sego.__file__).parents[1])])
    environment = os.environ | {"PYTHONHASHSEED": "1", "PYTHONPATH": path}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.strip() == digest()


def optimiser_at(d):
    def optimiser(phi, *_):
        phi([d], [1])
        return [d]

    return optimiser


def integrator_with(draws):
    def integrator(f, random, target_variance, budget, rng):
        least = int(4 * draws)
        return sego.integrators.monte_carlo(f, random, 1.0, budget, rng, min_draws=least)

    return dict(method="constant", integrator=integrator, n_initial=3)


def study(method, folder=None):
    """The design, and how many evaluations it took to get."""
    case = sego.problems.Problem("bowl", phi := Counted(), BOUNDS, RANDOM)
    runs = sego.study(case, {"mine": method}, 20, 1, workers=1, folder=folder)
    return runs["d0"][0], len(phi.calls)


@pytest.mark.parametrize("version", [optimiser_at, integrator_with])
def test_each_version_of_a_function_has_its_own_runs(version, tmp_path):
    first, second = study(version(0.5)), study(version(2.0))
    assert first[0] != second[0] and first[1] and second[1]
    assert study(version(0.5), tmp_path) == first
    assert study(version(0.5), tmp_path) == (first[0], 0)
    with pytest.warns(UserWarning, match="code of 'mine'.*made again"):
        assert study(version(2.0), tmp_path) == second
    assert study(version(2.0), tmp_path) == (second[0], 0)
    assert study(version(0.5), tmp_path) == (first[0], 0)


@pytest.mark.filterwarnings("ignore:The code of")
def test_a_folder_that_holds_no_digest_gives_its_runs_to_the_first_version_alone(tmp_path):
    design, _ = study(integrator_with(0.5), tmp_path)
    lines = (path := tmp_path / "runs.jsonl").read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if json.loads(line).get("define") != "code"))
    assert study(integrator_with(0.5), tmp_path) == (design, 0)
    assert study(integrator_with(2.0), tmp_path) == study(integrator_with(2.0))
