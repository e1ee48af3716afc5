"""Step through the search as a reader does. Run `make html`, then `pytest -m browser`."""

import json

import pytest
from playwright.sync_api import expect

from sego.book import stall, stepper

pytestmark = pytest.mark.browser

PAGES = ["book/intro", "notebooks/adaptive_target"]


def open_search(tab, site, page):
    tab.goto(f"{site}{page}.html")
    search = tab.locator("sego-stepper")
    expect(search.get_by_role("slider")).to_be_visible()
    return search


def assert_shows(search, infill, rule=1, reading=0):
    """The picture, the sentence and the bars are those of this infill in the recorded runs."""
    rules = json.loads(search.get_attribute("data-searches"))["readings"][reading]["rules"]
    shown, frame = rules[rule], rules[rule]["frames"][infill - 1]
    story = search.locator(".story")
    expect(story).to_contain_text(f"Infill {infill} goes to d = {frame['next'][0]:.2f}")
    expect(story).to_contain_text(f"takes {frame['draws']:,} draws")
    expect(search.locator(".plot .design")).to_have_count(shown["plan"] + infill - 1)
    expect(search.locator(".plot .neighbourhood")).to_have_count(int(shown["radius"] is not None))
    spent = [f"{each['frames'][infill - 1]['spent']:,}" for each in rules]
    expect(search.locator(".count")).to_have_text(spent)
    regrets = [float(text) for text in search.locator(".regret").all_inner_texts()]
    assert regrets == pytest.approx([r["frames"][infill - 1]["regret"] for r in rules], abs=6e-4)
    assert "NaN" not in search.locator(".plot").evaluate("plot => plot.outerHTML")


@pytest.mark.parametrize("page", PAGES)
def test_the_keyboard_works_every_control_and_does_not_turn_the_page(tab, site, page):
    search = open_search(tab, site, page)
    expect(search.get_by_text("does not run its script")).to_be_hidden()
    assert_shows(search, 1)
    expect(search.get_by_role("radiogroup")).to_have_count(1)  # no choice of reading
    search.get_by_role("slider").focus()
    for key, infill in [("ArrowRight", 2), ("End", 20), ("ArrowLeft", 19)]:
        tab.keyboard.press(key)
        assert_shows(search, infill)
    for key in (
        "Shift+Tab",
        "Enter",
        "Shift+Tab",
        "ArrowRight",
    ):  # a step back, then the next target
        tab.keyboard.press(key)
    assert_shows(search, 18, rule=2)
    assert tab.url == f"{site}{page}.html"


def test_one_can_see_a_stall_and_its_cure(tab, site):
    search = open_search(tab, site, PAGES[0])
    search.get_by_label("loose").check()
    search.get_by_role("slider").fill("20")
    expect(search.locator(".story")).to_contain_text("has stalled")
    search.get_by_label("adaptive").check()
    expect(search.locator(".story")).to_contain_text("in the deepest valley")


def test_what_it_says_of_aei_agrees_with_its_picture_at_every_infill(tab, site):
    search = open_search(tab, site, PAGES[0])
    for target in search.get_by_role("radio").all():
        target.check()
        for infill in range(1, 21):
            search.get_by_role("slider").fill(str(infill))
            story = search.locator(".story")
            expect(story).to_contain_text(f"Infill {infill} ")
            height, drop, ring = search.locator(".plot").evaluate(
                """plot => {
                    const area = plot.querySelector(".aei"), box = area.getBBox();
                    const ring = plot.querySelector(".next").cy.baseVal.value;
                    return [box.height, area.nextSibling.getBBox().height, ring - box.y];
                }"""
            )
            assert abs(ring) < 1  # pixels from the top of the curve
            level = drop < 0.1 * height
            expect(story).to_contain_text("much the same" if level else "where AEI peaks")


def test_several_readings_are_a_choice_and_a_missed_peak_is_called_one(tab):
    searches = {
        name: {"tight": stepper.record(stall.steps(0.01, 0, reading=name), 2)}
        for name in ("ours", "printed")
    }
    first = searches["printed"]["tight"][0]
    grid = stall.truth()[0]
    searches["printed"]["tight"][0] = first._replace(next=grid[first.aei(grid).argmin()])
    tab.set_content(stepper.markup(searches))
    search = tab.locator("sego-stepper")
    search.get_by_label("printed").check()
    assert_shows(search, 1, rule=0, reading=1)
    expect(search.locator(".story")).to_contain_text("misses the highest peak")


def test_it_fits_a_phone_and_its_controls_stay_under_the_finger(tab, site):
    search = open_search(tab, site, PAGES[0])
    search.get_by_label("adaptive").check()
    button, plot = search.get_by_label("Next infill", exact=True), search.locator(".plot")
    curves, places = set(), set()
    for infill in range(2, 21):
        button.click()
        curves.add(plot.locator(".mean").get_attribute("d"))
        places.add(round(button.bounding_box()["y"] - search.bounding_box()["y"]))
        assert_shows(search, infill, rule=-1)
    assert len(curves) > 10 and len(places) == 1
    assert button.bounding_box()["height"] >= 44
    box = plot.bounding_box()
    assert box["x"] >= 0 and box["x"] + box["width"] <= tab.viewport_size["width"]
    assert plot.locator("text").first.bounding_box()["height"] >= 11


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_its_labels_stand_out_from_the_page(tab, site, scheme):
    def brightness(locator, name):
        colour = locator.evaluate("(node, name) => getComputedStyle(node)[name]", name)
        return sum(map(float, colour.partition("(")[2].rstrip(")").split(",")[:3])) / 765

    tab.emulate_media(color_scheme=scheme)
    search = open_search(tab, site, PAGES[0])
    tab.evaluate("scheme => { document.documentElement.dataset.theme = scheme; }", scheme)
    ink = brightness(search.locator(".plot text").first, "fill")
    paper = brightness(tab.locator("body"), "backgroundColor")
    assert (paper - ink if scheme == "light" else ink - paper) > 0.6


def test_jupyterlab_explains_until_the_notebook_is_trusted_and_then_steps(lab):
    tab = lab("adaptive_target")
    expect(tab.get_by_text("does not run its script")).to_be_visible()
    expect(tab.get_by_text("The same searches as a still picture").last).to_be_visible()
    expect(tab.locator("sego-stepper")).to_have_count(0)

    tab.evaluate("() => { window.jupyterapp.commands.execute('notebook:trust'); }")
    tab.locator(".jp-Dialog").get_by_role("button", name="Trust").click()
    search = tab.locator("sego-stepper")
    search.get_by_role("slider").click()
    for key, infill in [("Home", 1), ("ArrowUp", 2), ("ArrowRight", 3)]:
        tab.keyboard.press(key)
        assert_shows(search, infill)
