"""Run opensees_damper.py, check it by other means, and store what book/opensees.md shows.

`python benchmarks/tables.py --again opensees` runs this. It takes a few minutes.
"""

import json
import tempfile
from importlib.metadata import version

import numpy as np
import opensees_damper as model
from scipy import interpolate, optimize, signal, stats

import sego
from sego.book import figures, results
from sego.problems import tmd

BUDGET, DRAWS, MOTIONS = 150, 500, 512


def linear(d, step=0.002, duration=40):
    """The roof's standard deviations of displacement and velocity: by Lyapunov, and by OpenSees.

    Under white noise, a variance is 2 pi S_0 times the integral of the squared impulse response.
    """
    ours = tmd(0.075).phi
    omega, xi, intensity = ours.soil
    soil = [2 * xi * omega, omega**2], [1, 2 * xi * omega, omega**2]
    ground = signal.impulse(soil, T=np.arange(0, duration, step))[1]
    ground = np.r_[0, ground[0] / 2, ground[1:]]  # from rest, and halfway up the jump
    roof = model.shake(d, ground, step, yield_drift=1e3)[:, -1]
    squares = np.array([np.sum(roof**2), np.sum((np.diff(roof) / step) ** 2)])
    lyapunov = ours.response([d["stiffness"], d["damping"]], np.ones(33))
    return {
        "lyapunov": lyapunov.tolist(),
        "opensees": np.sqrt(2 * np.pi * intensity * step * squares).tolist(),
    }


def motions(count):
    u = stats.qmc.Sobol(len(model.MOTION), rng=0).random(count)
    return {name: law.ppf(p) for (name, law), p in zip(model.MOTION.items(), u.T, strict=True)}


def drifts(d, x, step=0.005):
    """Phi without OpenSees, for many motions at once, by the semi-implicit Euler rule."""

    def links(storey, damper):
        return np.array([storey] * model.STOREYS + [damper])[:, None]

    mass, dashpot = links(model.MASS, model.DAMPER_MASS), links(model.DAMPING, d["damping"])
    # A bilinear storey is a spring, beside another that slips at the yield drift.
    spring = links(model.HARDENING * model.STIFFNESS, d["stiffness"])
    slider = links((1 - model.HARDENING) * model.STIFFNESS, 0)
    gap, held, velocity, peak = np.zeros((4, len(mass), len(x["period"])))
    for t in np.arange(0, np.max(x["cycles"] * x["period"]) + 1, step):
        rate = np.diff(velocity, axis=0, prepend=0)
        gap += step * rate
        held = np.clip(held + step * rate, -model.YIELD_DRIFT, model.YIELD_DRIFT)
        force = spring * gap + slider * held + dashpot * rate
        velocity += step * (np.diff(force, axis=0, append=0) / mass - model.acceleration(x, t))
        peak = np.maximum(peak, np.abs(gap))
    return 100 * peak[:-1].max(axis=0) / model.HEIGHT


def survey(x):
    """The objective on a grid of (stiffness, log damping), and the best design of its spline."""
    axes = np.linspace(0.5e6, 6e6, 9), np.linspace(4, 6, 7)
    grid = [[objective({"stiffness": k, "damping": 10**c}, x) for c in axes[1]] for k in axes[0]]
    spline = interpolate.RectBivariateSpline(*axes, grid)
    box = [(axis[0], axis[-1]) for axis in axes]
    k, c = optimize.brute(lambda p: spline.ev(*p), box, Ns=200, finish=None)
    return spline, {"stiffness": k, "damping": 10**c}


def objective(d, x):
    return float(sego.CVaR(0.9)(drifts(d, x)))


def draw(spline, searches, best):
    figure, ax = figures.subplots(height=4, layout="constrained")
    k, c = np.linspace(0.5e6, 6e6, 100), np.linspace(4, 6, 100)
    filled = ax.contourf(k / 1e6, 10**c / 1e3, spline(k, c).T, 12, cmap="Blues", alpha=0.6)
    figure.colorbar(filled, label="mean drift in the worst tenth, %")
    marks = {
        "evaluations, seed 0": ([searches[0].history], {"s": 6, "c": "0.3"}),
        "answers": ([r.design for r in searches], {"s": 30, "c": "#D55E00", "ec": "white"}),
        "the paper's": ([model.RIVALS["the paper's"]], {"s": 30, "c": "black", "marker": "s"}),
        "best on the map": ([best], {"s": 70, "c": "black", "marker": "+"}),
    }
    for label, (designs, style) in marks.items():
        k, c = (np.hstack([d[name] for d in designs]) for name in model.BOUNDS)
        ax.scatter(k / 1e6, c / 1e3, label=label, clip_on=False, **style)
    ax.set(xlabel="stiffness, MN/m", ylabel="damping, kN s/m", yscale="log")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figures.png(figure)


def search(seed):
    with tempfile.TemporaryDirectory() as folder:
        return model.tune(BUDGET, f"{folder}/damper.jsonl", seed)


def summary(result):
    return result.design | {
        "fun": result.fun,
        "stderr": result.stderr,
        "message": result.message,
        "failed": int(result.history["failed"].sum()),
        "reference": objective(result.design, motions(MOTIONS)),
    }


def main(seeds):
    searches = [search(seed) for seed in seeds]
    x, paper = motions(MOTIONS), model.RIVALS["the paper's"]
    spline, best = survey(x)
    sample = [{name: column[i] for name, column in x.items()} for i in range(64)]
    theirs, ours = np.array([model.drift(paper, one) for one in sample]), drifts(paper, x)
    record = {
        "openseespy": version("openseespy"),
        "budget": BUDGET,
        "draws": DRAWS,
        "motions": MOTIONS,
        "searches": [summary(result) for result in searches],
        "fresh": model.check(searches[0], DRAWS).to_dict("index"),
        "reference": {
            name: d | {"reference": objective(d, x)}
            for name, d in ({"best on the map": best} | model.RIVALS).items()
        },
        "yielding": float(np.mean(ours > 100 * model.YIELD_DRIFT / model.HEIGHT)),
        "agreement": {"motions": len(theirs), "worst": np.abs(ours[:64] / theirs - 1).max()},
        "linear": {name: linear(d) for name, d in model.RIVALS.items()},
    }
    (results.RESULTS / "opensees.json").write_text(json.dumps(record, indent=1) + "\n")
    (results.RESULTS / "opensees.png").write_bytes(draw(spline, searches, best))
