"""A reader's edited copy of a released notebook still runs."""

import ast
import json
import subprocess
import sys
from pathlib import Path

import pytest

from sego.book import results

# The reader's edits, which also keep this quick. A notebook gets those that it has.
EDITS = {"runs": 2, "workers": 1}
MORE_EDITS = {
    "benchmark_2d": {"budgets": [100]},
    "best_constant": {"problems": ["1D", "2D-quiet"]},
    "experimental_design": {"budget": 60, "longer": 100, "inner": 10, "outer": 100},
    "multilevel": {"cost": 2**16},
    "robust_design": {"budget": 20, "damper_budget": 30},
    "tmd": {"barriers": [0.075], "budget": 100, "draws": 200},
}
RUN = """
import json, sys
from IPython.core.interactiveshell import InteractiveShell

shell, (cells, edits) = InteractiveShell.instance(), json.load(sys.stdin)
shell.run_cell(cells[0], store_history=True).raise_error()
shell.user_ns.update({name: value for name, value in edits.items() if name in shell.user_ns})
for cell in cells[1:]:
    shell.run_cell(cell, store_history=True).raise_error()
"""


class WithoutProse(ast.NodeTransformer):
    def visit_Constant(self, node):
        return ast.Constant("") if isinstance(node.value, str) and " " in node.value else node

    def visit_JoinedStr(self, node):
        return ast.Tuple([part for part in node.values if not isinstance(part, ast.Constant)])


def program(cells):
    """The code after the parameters, without its comments and the wording of its sentences."""
    code = "\n".join(cells[1:]).replace("book.study(", "sego.study(")  # with the same arguments
    return ast.dump(WithoutProse().visit(ast.parse(code)))


def copies():
    """Each released program once, unless it is today's, which the notebook's own test runs."""
    seen = set()
    for path in results.NOTEBOOKS.glob("*.ipynb"):
        cells = json.loads(path.read_bytes())["cells"]
        seen.add(program(["".join(c["source"]) for c in cells if c["cell_type"] == "code"]))
    for path in sorted(Path(__file__).parent.glob("*/notebooks.json")):
        for name, cells in json.loads(path.read_bytes()).items():
            if (code := program(cells)) not in seen:
                seen.add(code)
                yield pytest.param(name, cells, id=f"{path.parent.name}-{name}")


@pytest.mark.parametrize(("name", "cells"), list(copies()))
def test_an_edited_copy_runs(name, cells, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    job = json.dumps([cells, EDITS | MORE_EDITS.get(name, {})])
    done = subprocess.run(
        [sys.executable, "-c", RUN], input=job, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-1000:]
