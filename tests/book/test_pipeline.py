"""Refreshing and validating for real, in a scratch copy that holds a small 1D benchmark."""

import os
import re
import shutil
import subprocess
import sys

import nbformat
import pytest

from sego.book import markup, refresh
from sego.book.results import ROOT

NOTEBOOK = "notebooks/benchmark_1d.ipynb"
SMALL = {"runs": 15, "sigmas": [0.3], "budgets": [60], "targets": [1e-3], "workers": 1}
SMALL |= {"reading": '"ours"'}
VALIDATE = ("pytest", "-x", "--color=no", "--nbval", "--nbval-current-env", NOTEBOOK)
FLIP_THE_DECAY = """
_right = adaptive_target


def adaptive_target(n, n_close, initial, minimum, decay):
    return _right(n, n_close, initial, minimum, [-a for a in decay])
"""


def run(copy, *module, cwd=None):
    done = subprocess.run(
        [sys.executable, "-m", *module],
        cwd=cwd or copy,
        env={**os.environ, "PYTHONPATH": str(copy)},
        capture_output=True,
        text=True,
    )
    return done.returncode, done.stdout + done.stderr


def edit(copy, change):
    notebook = nbformat.read(copy / NOTEBOOK, as_version=4)
    change(notebook.cells)
    nbformat.write(notebook, copy / NOTEBOOK)


def stored_files(copy):
    paths = [copy / NOTEBOOK, *(copy / "book/results").iterdir()]
    return {path.name: path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def refreshed(tmp_path_factory):
    copy = tmp_path_factory.mktemp("refreshed")
    shutil.copytree(ROOT / "sego", copy / "sego")
    (copy / "notebooks").mkdir()
    (copy / "book/results").mkdir(parents=True)
    for name in (NOTEBOOK, "conftest.py", "pyproject.toml"):
        shutil.copy(ROOT / name, copy / name)

    def shrink(cells):
        (cell,) = [cell for cell in cells if "parameters" in cell.metadata.get("tags", [])]
        for name, value in SMALL.items():
            cell.source = re.sub(rf"(?m)^({name}: .*? =) .*$", rf"\1 {value}", cell.source)

    edit(copy, shrink)
    code, output = run(copy, "sego.book.refresh")
    assert code == 0, output
    return copy


@pytest.fixture
def copy(refreshed, tmp_path):
    return shutil.copytree(refreshed, tmp_path / "copy")


def test_nbval_accepts_the_method_and_rejects_it_once_broken(copy):
    code, output = run(copy, *VALIDATE)
    assert code == 0, output
    with open(copy / "sego/targets.py", "a") as file:
        file.write(FLIP_THE_DECAY)
    code, output = run(copy, *VALIDATE)
    assert code == 1 and re.search(r"adaptive, 6\d: mean \w+ is .*, stored", output), output


def test_nbval_rejects_an_unexecuted_notebook(copy):
    def clear(cells):
        for cell in cells:
            if cell.cell_type == "code":
                cell.update(outputs=[], execution_count=None)

    edit(copy, clear)
    code, output = run(copy, *VALIDATE)
    assert code == 1 and "not executed" in output, output


def test_nbval_rejects_a_wrong_choice_of_the_reported_design(copy):
    source = (copy / "sego/ego.py").read_text(encoding="utf-8")
    flipped = source.replace("mean + alpha * s", "mean - alpha * s")
    (copy / "sego/ego.py").write_text(flipped, encoding="utf-8")
    code, output = run(copy, *VALIDATE)
    assert code == 1 and re.search(r"\(equation 11\) is least at \[|, stored \S+ \(p=", output), (
        output
    )


def test_nbval_rejects_a_changed_number_in_the_prose(copy):
    text = (copy / NOTEBOOK).read_text(encoding="utf-8")
    text = text.replace("which is 60 evaluations", "which is 61 evaluations")
    (copy / NOTEBOOK).write_text(text, encoding="utf-8")
    code, output = run(copy, *VALIDATE)
    assert code == 1 and "text/markdown" in output, output


def test_a_rerun_that_overturns_the_conclusion_says_so(copy):
    def rerun(*parameters):
        code, output = run(copy, "papermill", NOTEBOOK, "out.ipynb", *parameters)
        assert code == 0, output
        cells = nbformat.read(copy / "out.ipynb", as_version=4).cells
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        return "\n".join(output.get("data", {}).get("text/markdown", "") for output in outputs)

    won, own = markup.badge("holds"), rerun()
    assert won in own and "The results agree" in own and "This is a rerun" not in own

    # As printed, the adaptive target loses clearly to a constant that suits the problem.
    given = {"runs": 60, "reading": "printed", "target": 0.01, "budgets": 150, "targets": 1}
    other = rerun(*(word for name, value in given.items() for word in ("-p", name, str(value))))
    assert "`target` is 0.01, where the book has 0.001" in other
    assert markup.badge("fails") in other and won not in other
    assert "The results agree" not in other


def test_refresh_keeps_an_edit_made_while_it_ran(copy, monkeypatch):
    def execute(path, executed, *_):
        shutil.copy(path, executed)
        edit(copy, lambda cells: cells[0].update(source="# A new title"))
        return []

    monkeypatch.setattr(refresh, "NOTEBOOKS", copy / "notebooks")
    monkeypatch.setattr(refresh, "RESULTS", copy / "book/results")
    monkeypatch.setattr(refresh, "_execute", execute)
    assert not refresh.refresh("benchmark_1d")
    assert b"# A new title" in stored_files(copy)["benchmark_1d.ipynb"]


def test_a_second_refresh_changes_nothing(copy):
    before = stored_files(copy)
    assert run(copy, "sego.book.refresh", "benchmark_1d")[0] == 0
    assert len(before) == 5 and stored_files(copy) == before


def test_refresh_refuses_injected_parameters(copy):
    injected = nbformat.v4.new_code_cell("runs = 5", metadata={"tags": ["injected-parameters"]})
    edit(copy, lambda cells: cells.insert(2, injected))
    before = stored_files(copy)
    code, output = run(copy, "sego.book.refresh")
    assert code == 1 and "injected parameters" in output, output
    assert stored_files(copy) == before


def test_papermill_stops_at_a_misspelt_name_from_any_folder(copy, tmp_path):
    arguments = (copy / NOTEBOOK, "out.ipynb", "-p", "rusn", "5")
    code, output = run(copy, "papermill", *arguments, cwd=tmp_path)
    assert code == 1 and "Did you mean 'runs'?" in output, output


def test_a_phi_written_in_a_notebook_reaches_real_workers(tmp_path):
    # nbval gives each notebook one core, so there its searches never leave the kernel.
    arguments = ("notebooks/own_problem.ipynb", tmp_path / "out.ipynb", "-p", "runs", "2")
    code, output = run(ROOT, "papermill", *arguments, "-p", "workers", "2")
    assert code == 0, output
