"""The paper's method behind `propose`, `observe` and `report`. Its steps are in `sego/ego.py`."""

from sego.methods.paper.adaptive import Adaptive, Constant
from sego.methods.paper.readings import Reading

__all__ = ["Adaptive", "Constant", "Reading"]
