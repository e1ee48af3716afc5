"""How `make` sets up .venv."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix" or not shutil.which("make"), reason="needs make")


def make(folder, python, site=""):
    shutil.copy(Path(__file__).parents[1] / "Makefile", folder)
    for name, text in {
        "requirements.txt": "",
        "pyproject.toml": "",
        "sitecustomize.py": site,
    }.items():
        (folder / name).write_text(text)
    environment = os.environ | {"PYTHONPATH": str(folder), "MAKEFLAGS": ""}
    command = ["make", f"PYTHON={python}", ".venv/installed"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("minor", [10, 15])
def test_a_python_without_wheels_is_stopped_with_advice(minor, tmp_path):
    done = make(tmp_path, sys.executable, f"import sys, sysconfig; sys.version_info = (3, {minor})")
    assert f"is Python 3.{minor}, but" in done.stderr and "make PYTHON=" in done.stderr
    assert done.returncode and not (tmp_path / ".venv").exists()


def test_an_environment_without_pip_keeps_its_own_python(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / ".venv"], check=True)
    before = (tmp_path / ".venv/pyvenv.cfg").read_text()
    # In place of the real one, which is slow: a pip that records who ran it.
    (tmp_path / "ensurepip.py").write_text(
        """open("pip.py", "w").write("import sys; open('prefix', 'w').write(sys.prefix)")"""
    )
    assert make(tmp_path, "false").returncode == 0
    assert (tmp_path / ".venv").samefile((tmp_path / "prefix").read_text())
    assert (tmp_path / ".venv/pyvenv.cfg").read_text() == before
