"""The manual's pages on the search agree with the code."""

import inspect
import re
from pathlib import Path

import pytest
from scipy import stats
from searches import each_method

import sego
from sego.methods import METHODS
from sego.run.arguments import MAX_BUDGET, MAX_RANDOM
from sego.space.box import MAX_AXES

BOOK = Path(__file__).parents[2] / "book"

# Readers' copies of released pages and notebooks link to these, although no page here may.
RELEASED = ["troubleshooting.md#workers", "checkpoints.md#the-format"]


def blocks(language, name="checkpoints.md"):
    page = (BOOK / name).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", page, flags=re.DOTALL)


@each_method
def test_the_reference_lists_every_option_and_no_other(method):
    sections = re.split(r"\n##+ ", (BOOK / "api.md").read_text(encoding="utf-8"))
    (section,) = [text for text in sections if method in text.split("\n")[0].split()]
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\| (.*?) \|", section)))
    assert sorted(listed) == sorted(list(inspect.signature(METHODS[method]).parameters)[1:])


def test_the_examples_of_checkpoints_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jobs = {}
    names = {"read_answer": jobs.get}
    names["submit"] = lambda number, d, x: jobs.update({number: d[0] * x[0]})
    names["finished"] = lambda number: number != 2
    for block in blocks("python") + blocks("python", "formats.md"):
        exec(block, names)
    assert names["result"].nfev == 30
    assert len(jobs) == 8
    told = {i: y for i, y in jobs.items() if i != 2}
    told[8] = (names["trial"].d[0] - names["trial"].x[0]) ** 2  # run at a rounded design
    assert dict(names["evaluations"]["value"]) == told


def test_the_example_of_a_full_statement_runs_and_its_answer_is_near_its_limit():
    names = {}
    exec(blocks("python", "api.md")[0], names)
    assert names["result"].success
    assert names["check"]["estimate"].iloc[1] == pytest.approx(0.02, rel=0.15)


def test_the_sample_checkpoint_opens(tmp_path):
    (path := tmp_path / "run.jsonl").write_text(*blocks("json", "formats.md"))
    optimizer = sego.Optimizer([(0, 3)], stats.norm(1, 0.5), budget=20, checkpoint=path)
    with pytest.warns(RuntimeWarning, match="1 of 2 evaluations failed"):
        assert list(optimizer.result().history["d0"]) == [1.96, 2.9]


def test_the_readme_gives_the_exact_answer_to_its_example_and_the_search_comes_near():
    demand = stats.gamma(9, scale=5)
    stock = demand.ppf(3 / 5)  # one more item costs 2, and earns 5 if demand exceeds the stock
    cost = 2 * stock - 5 * demand.expect(lambda x: min(stock, x))
    readme = (BOOK.parent / "README.md").read_text(encoding="utf-8")
    assert f"a stock of {stock:.1f}, at a mean cost of −{-cost:.1f}" in readme
    names = {}
    exec(blocks("python", "../README.md")[0], names)
    assert names["result"].x[0] == pytest.approx(stock, rel=0.1)
    assert names["result"].fun == pytest.approx(cost, rel=0.05)


def test_the_limits_are_those_of_the_code():
    page = (BOOK / "troubleshooting.md").read_text(encoding="utf-8")
    limits = re.findall(r"(?m)\| ([\d,]+) \|$", page.split("## Limits")[1].split("\n## ")[0])
    assert limits == [f"{limit:,}" for limit in (MAX_AXES, MAX_BUDGET, MAX_RANDOM)]


def test_the_advice_on_keywords_is_that_of_the_errors():
    page = (BOOK / "troubleshooting.md").read_text(encoding="utf-8")
    section = page.split("## A keyword is refused")[1].split("\n## ")[0]
    rows = re.findall(r"(?m)^\| (`.*?) \| (.*) \|$", section)
    assert rows
    for keywords, advice in rows:
        ours = re.findall(r"`(\w+)`", advice)
        for keyword in re.findall(r"`(\w+)`", keywords):
            with pytest.raises(TypeError, match=f"Write {ours[0]}=" if ours else "negative"):
                sego.minimize(sum, [(0, 1)], budget=10, **{keyword: 1})


def test_links_that_the_site_does_not_check_reach_a_heading():
    readme = (BOOK.parent / "README.md").read_text(encoding="utf-8")
    for link in re.findall(r"\]\(book/(\S+\.md#[\w-]+)\)", readme) + RELEASED:
        name, anchor = link.split("#")
        headings = re.findall(r"(?m)^#+ (.*)", (BOOK / name).read_text(encoding="utf-8"))
        assert anchor in [heading.lower().replace(" ", "-") for heading in headings], link
