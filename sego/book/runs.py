"""Reading a table of runs, such as `sego.study` returns."""

import pandas as pd

from sego.numerics.arrays import Array


class NotRun(ValueError):
    """A table has no runs of a setting that was asked for."""


def pick(runs: pd.DataFrame, column: str = "regret", **setting: object) -> Array:
    """One column of the runs in one setting, in order of seed, so that two picks pair up."""
    wanted = pd.Series(True, runs.index).to_numpy()
    for name, value in setting.items():
        wanted = wanted & (runs[name] == value).to_numpy()
    if not wanted.any():
        raise NotRun("it has no runs of " + "; ".join(f"{k} {v}" for k, v in setting.items()))
    seeds = runs["seed"].to_numpy()[wanted]
    if len(set(seeds)) < len(seeds):
        raise ValueError(f"{setting} must leave one run for each seed, but leaves {len(seeds)}.")
    return runs[column].to_numpy()[wanted][seeds.argsort()]
