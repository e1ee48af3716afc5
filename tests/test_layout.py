"""The rules of the layout in book/contributing.md."""

import ast
from collections import Counter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "sego"
FILES = [path for path in sorted(PACKAGE.rglob("*.py")) if path != PACKAGE / "__init__.py"]
# A folder may import from its own layer and lower ones. The paper's files are in layer 1.
LAYERS = {"numerics": 0, "files": 1, "space": 1, "problems": 1, "methods": 2, "run": 3}
LAYERS |= {"plots": 4, "book": 5}

each_file = pytest.mark.parametrize("path", FILES, ids=lambda path: str(path.relative_to(PACKAGE)))


def nodes(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, kind)]


@each_file
def test_imports_run_one_way(path):
    own = LAYERS.get(path.relative_to(PACKAGE).parts[0], 1)
    names = [f"{n.module}.{alias.name}" for n in nodes(path, ast.ImportFrom) for alias in n.names]
    used = {name.split(".")[1] for name in names if name.startswith("sego.")}
    assert not {name for name in used if LAYERS.get(name, 1) > own}


@each_file
def test_no_object_reads_the_underscored_names_of_another(path):
    public = {"_replace", "_asdict", "_fields", "_make"}  # of a named tuple
    private = [n for n in nodes(path, ast.Attribute) if n.attr[0] == "_" and n.attr[1] != "_"]
    reads = [ast.unparse(n) for n in private if n.attr not in public]
    assert not [read for read in reads if read.rpartition(".")[0] not in ("self", "cls")]


def test_no_two_files_share_a_name():
    names = Counter(
        path.name for path in FILES if path.name != "__init__.py" and "released" not in path.parts
    )
    assert not [name for name, count in names.items() if count > 1]
