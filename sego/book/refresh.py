"""Execute notebooks and rewrite their stored outputs and results. Nothing else writes them.

Run as `python -m sego.book.refresh [NAME ...]`.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat

from sego.book import cache, notebooks
from sego.book.results import NOTEBOOKS, RESULTS, STAGING

SUMMARY = "what_held"  # built from the records of the others


def refresh(name: str, share_cores: bool = False, shared_runs: str = "") -> bool:
    """Refresh one notebook. If it fails, say why and leave everything as it was."""
    path, start = NOTEBOOKS / f"{name}.ipynb", time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        executed, staging = Path(scratch, "executed.ipynb"), Path(scratch, "results")
        staging.mkdir()
        before = path.read_bytes()
        faults = notebooks.leftovers(nbformat.read(path, as_version=4))
        faults = faults or _execute(path, executed, staging, share_cores, shared_runs)
        if not faults:
            notebook = nbformat.read(executed, as_version=4)
            faults = notebooks.faults(notebook)
        if path.read_bytes() != before:
            faults.append("it was edited while it ran; the edits are kept, so refresh it again")
        if faults:
            print(f"{path.name} was not refreshed:", *faults, sep="\n  ", file=sys.stderr)
            return False
        notebooks.tidy(notebook)
        for old in [*RESULTS.glob(f"{name}.*"), *RESULTS.glob(f"{name}-*.csv")]:
            old.unlink()
        for new in staging.iterdir():
            shutil.copyfile(new, RESULTS / new.name)
        nbformat.write(notebook, path)
    print(f"{path.name} refreshed in {time.perf_counter() - start:.0f} s", flush=True)
    return True


def _execute(
    path: Path, executed: Path, staging: Path, share_cores: bool, shared_runs: str
) -> list[str]:
    environment = {**os.environ, **notebooks.ENVIRONMENT, STAGING: str(staging)}
    environment[cache.FOLDER] = shared_runs
    if share_cores:
        environment["LOKY_MAX_CPU_COUNT"] = "1"
    command = [sys.executable, "-m", "papermill", "--no-request-save-on-cell-execute"]
    command += ["--log-level", "ERROR", str(path), str(executed)]
    done = subprocess.run(command, cwd=path.parent, env=environment, capture_output=True, text=True)
    return [done.stderr.split("PapermillExecutionError:")[-1]] if done.returncode else []


def main() -> None:
    known = sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb"))
    parser = argparse.ArgumentParser(prog="python -m sego.book.refresh", description=__doc__)
    parser.add_argument("names", nargs="*", help="notebooks to refresh; by default all of them")
    names = [Path(name).stem for name in parser.parse_args().names] or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no notebook {unknown[0]!r}; choose from {', '.join(known)}")
    chapters = sorted(set(names) - {SUMMARY}, key=notebooks.rank)
    with cache.for_one_build() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        done = list(pool.map(lambda name: refresh(name, len(chapters) > 1, folder), chapters))
    if SUMMARY in known:
        done.append(refresh(SUMMARY))
    sys.exit(0 if all(done) else 1)


if __name__ == "__main__":
    main()
