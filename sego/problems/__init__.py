"""Problems whose expectation J is known, so that a search can be scored by the truth."""

from sego.problems.benchmarks import branin, hartmann, levy, wave
from sego.problems.damper import tmd
from sego.problems.extras import extra
from sego.problems.paper_benchmarks import paper
from sego.problems.problem import Problem
from sego.problems.risks import risky

__all__ = ["Problem", "branin", "extra", "hartmann", "levy", "paper", "risky", "tmd", "wave"]
