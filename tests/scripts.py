"""The modules of benchmarks/, which is a folder of scripts and not a package."""

import importlib
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
pages, parts, tables = map(importlib.import_module, ["pages", "parts", "tables"])
