"""The search that a reader steps through is a real one, and the landing page has the chapter's."""

import base64
import json
from html.parser import HTMLParser

import nbformat
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import sego
from sego.book import agreement, results, stall, stepper


def searches(name="adaptive"):
    return {"ours": {name: stepper.record(stall.steps(1.0, 3, 0.3, adaptive=True), 8)}}


def decoded(curve):
    low, high, levels = curve
    return low + (high - low) * np.frombuffer(base64.b64decode(levels), np.uint8) / 255


def stored():
    return (results.RESULTS / "adaptive_target.html").read_text(encoding="utf-8")


def elements(page):
    parser, tags = HTMLParser(), {}
    parser.handle_starttag = lambda tag, attributes: tags.update({tag: dict(attributes)})
    parser.feed(page)
    return tags


@pytest.fixture(scope="module")
def shown():
    """The stored searches, by name."""
    (reading,) = json.loads(elements(stored())["sego-stepper"]["data-searches"])["readings"]
    return {rule["name"]: rule for rule in reading["rules"]}


@pytest.fixture(scope="module")
def rows():
    """The chapter's checked runs at infill 20, for the first seed whose stall lasts."""
    runs = results.stored("adaptive_target").query("budget == 20")
    lasting = results.stored("adaptive_target", "later").query("stalled == 1")["seed"]
    loose = runs[(runs["method"] == "constant 1") & (runs["stalled"] == 1)]
    seed = min(set(loose["seed"]) & set(lasting))
    return runs[runs["seed"] == seed].set_index("method")


@pytest.fixture(scope="module")
def fresh(rows):
    seed = int(rows["seed"].iloc[0])
    targets = {"loose, 1": 1.0, "medium, 0.01": 0.01, "tight, 0.001": 0.001, "adaptive": 1.0}
    runs = {
        name: stall.steps(target, seed, adaptive=name == "adaptive", reading="replica")
        for name, target in targets.items()
    }
    with threadpool_limits(1):
        return {name: stepper.record(steps, 20) for name, steps in runs.items()}


def test_the_frames_are_the_infills_of_minimize():
    wave = sego.problems.wave(0.3)
    call = {"method": "adaptive", "seed": 3, "max_infills": 8, "budget": 9999, **stall.PROTOCOL}
    result = sego.minimize(wave.phi, wave.bounds, wave.random, **call)
    points = result.points
    (search,) = stepper.data(searches())["readings"][0]["rules"]
    frames, infills = search["frames"], points[points["infill"] > 0]

    assert search["designs"] == pytest.approx(list(points["d0"]), rel=1e-3)
    assert search["estimates"] == pytest.approx(list(points["mean"]), rel=1e-3)
    assert [f["next"][0] for f in frames] == pytest.approx(list(infills["d0"]), rel=1e-3)
    assert [f["target"] for f in frames] == pytest.approx(list(infills["target"]), rel=1e-3)
    assert [f["draws"] for f in frames] == list(infills["draws"])
    assert [f["spent"] for f in frames] == list(points["draws"].cumsum()[infills.index])
    assert frames[-1]["regret"] == pytest.approx(wave.mean(result.x) - wave.minimum, rel=1e-3)
    for i, frame in enumerate(frames):  # the count is that of the neighbourhood as it is drawn
        gaps = np.abs(np.array(search["designs"][: search["plan"] + i]) - frame["next"][0])
        assert frame["close"] == (gaps <= search["radius"]).sum()


def test_a_packed_curve_is_the_model_to_a_pixel():
    recorded = searches()
    data, step = stepper.data(recorded), recorded["ours"]["adaptive"][7]
    frame = data["readings"][0]["rules"][0]["frames"][7]
    grid = np.linspace(0, data["width"], len(decoded(data["truth"])))
    for name, exact in zip(
        ["mean", "s", "aei"], [*step.predict(grid), step.aei(grid)], strict=True
    ):
        assert decoded(frame[name]) == pytest.approx(exact, abs=0.003 * np.abs(exact).max())


def test_a_label_stays_text():
    label = """a' onclick='x "b" </script><i> &amp;"""
    tags = elements(stepper.markup(searches(label), note=label))
    assert list(tags) == ["sego-stepper", "p", "em", "script"]
    data = json.loads(tags["sego-stepper"]["data-searches"])
    assert data["readings"][0]["rules"][0]["name"] == data["note"] == label


def test_the_stored_search_is_the_chapters_and_has_the_present_script():
    cells = nbformat.read(results.NOTEBOOKS / "adaptive_target.ipynb", as_version=4).cells
    outputs = [o.get("data", {}).get("text/html") for c in cells for o in c.get("outputs", [])]
    assert stored() in outputs
    assert stored().partition("<script>")[2] == stepper.markup(searches()).partition("<script>")[2]
    assert len(stored()) < 150_000


def test_the_stored_searches_end_where_the_chapters_checked_runs_do(shown, rows):
    methods = {"loose, 1": "constant 1", "medium, 0.01": "constant 0.01", "adaptive": "adaptive"}
    for name, method in methods.items():
        last, row = shown[name]["frames"][-1], rows.loc[method]
        assert (last["spent"], last["deepest"]) == (row["nfev"], row["in_global"])
        assert last["regret"] == pytest.approx(row["regret"], rel=1e-3)
    loose, share = shown["loose, 1"]["frames"][-1], rows.loc["constant 1", "local"]
    assert loose["visits"] == round(20 * share)


def test_the_stored_searches_are_what_the_code_makes_now(shown, fresh):
    now = {rule["name"]: rule for rule in stepper.data({"": fresh})["readings"][0]["rules"]}
    assert list(now) == list(shown)
    with threadpool_limits(1):
        exactly = results.record("adaptive_target")["arithmetic"] == agreement.arithmetic()
    for name, rule in now.items():  # on another processor, only the plan is sure to repeat
        assert rule["frames"][0].keys() == shown[name]["frames"][0].keys()
        assert rule["estimates"][:5] == pytest.approx(shown[name]["estimates"][:5], rel=2e-3)
        assert rule == shown[name] or not exactly


def test_every_infill_is_at_the_peak_of_aei_as_drawn_and_in_truth(shown, fresh):
    for rule in shown.values():
        for frame in rule["frames"]:
            assert frame["next"][1] >= 0.99 * decoded(frame["aei"]).max() > 0
    for steps in fresh.values():
        for step in steps[:-1]:
            assert step.aei(step.next) >= 0.99 * step.aei(stall.truth()[0]).max()
