"""The joint method for any statistic of φ, as the objective or as a constraint.

A model of φ(d, x) can be run at any design on thousands of draws, for nothing. Any statistic of
the results then stands in for the true one, and the user's problem becomes a cheap one.

A step (`moves.py`)
-------------------
1. Fit a Gaussian process over design and draw to each output (`emulator.py`, `training.py`).
2. Imagine one φ that the evaluations allow, run it on a weighted sample of X (`sample.py`), and
   solve the problem for it (`programme.py`). This is Thompson sampling: where the model is unsure,
   an imagined φ is sometimes good, and the search goes to look.
3. At that design, evaluate the draw that says most about the statistics in doubt (`influence.py`).

The answer solves the problem for the model's best guess at φ, with each limit tightened by twice
its error (`finding.py`). `cautions.py` says when not to trust it, and `shortfall.py` when it is
within `tol` of the best.

Symbols are those of the joint method. M is the number of draws in a sample, and t is an output on
the *warped* scale, where it is modelled.
"""

from sego.methods.joint.risk.moves import Risk

__all__ = ["Risk"]
