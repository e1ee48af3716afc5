import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from sego import plots


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def table(methods=("adaptive",), problems=("p",), fall=2.0):
    """The regrets run evenly from 1 to 2 over the seeds, and fall with the larger budget."""
    rows = itertools.product(problems, methods, (100, 50), range(21))
    runs = pd.DataFrame(rows, columns=["problem", "method", "budget", "seed"])
    regret = (1 + runs["seed"] / 20) / np.where(runs["budget"] == 100, fall, 1)
    return runs.assign(regret=regret, value=regret - 3)


def test_marks_are_means_and_bars_are_percentiles():
    (ax,) = plots.study(table()).axes
    assert ax.lines[0].get_ydata() == pytest.approx([1.5, 0.75])
    ends = [segment[:, 1] for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(ends, [[1.05, 1.95], [0.525, 0.975]])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["50", "100"]
    assert ax.get_yscale() == "linear"
    assert plots.study(table(fall=100)).axes[0].get_yscale() == "log"


def test_the_papers_form_has_bars_up_to_j_and_a_line_at_the_minimum():
    (ax,) = plots.study(table(), y="value").axes
    assert [bar.get_y() + bar.get_height() for bar in ax.patches] == pytest.approx([-1.5, -2.25])
    assert ax.lines[-1].get_ydata() == pytest.approx([-3, -3]) and ax.get_ylim()[0] < -3


def test_any_labels_stay_text_and_each_method_has_its_own_style(tmp_path):
    methods = ["constant 0.01", "constant", "GBNM, tuned", "_mine", r"$\no$", 3, (1, 2), *"abcdef"]
    figure = plots.study(table(methods, [r"$\no$", "q", "r"]))
    figure.savefig(tmp_path / "study.pdf")
    shown = [text.get_text().replace(r"\$", "$") for text in figure.legends[0].get_texts()]
    assert shown == list(map(str, methods)) and len(figure.axes) == 3
    styles = [(line.get_marker(), line.get_color()) for line in figure.axes[0].lines]
    assert len(set(styles)) == len(methods)
    assert styles[1:3] == [("s", plots.COLOURS["constant"]), ("D", plots.COLOURS["gbnm"])]


def test_runs_without_an_answer_are_counted_on_the_figure():
    runs = table()
    runs.loc[(runs["budget"] == 100) | (runs["seed"] < 2), "regret"] = np.nan
    assert [text.get_text() for text in plots.study(runs).axes[0].texts] == ["2", "21"]


def test_a_missing_column_is_named():
    with pytest.raises(ValueError, match="no column 'time'"):
        plots.study(table(), y="time")
