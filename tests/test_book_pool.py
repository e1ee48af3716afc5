"""joblib's processes inside a real kernel."""

import nbformat
from nbclient import NotebookClient

CELL = """
import psutil
from joblib import Parallel, delayed
from sego.book import pool

pool.start(2)
Parallel(2)([delayed(abs)(0)])  # until the workers are up
every, awaited = psutil.Process().children(), get_ipython().kernel._process_children()
for children in (every, awaited):
    commands = [" ".join(child.cmdline()) for child in children]
    print(sum("LokyProcess" in c for c in commands), any("tracker import" in c for c in commands))
"""


def test_a_stopping_kernel_waits_for_its_workers_but_not_for_their_trackers():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)])
    NotebookClient(notebook, kernel_name="python3").execute()
    printed = "".join(output.text for output in notebook.cells[0].outputs)
    assert printed.splitlines() == ["2 True", "2 False"]
