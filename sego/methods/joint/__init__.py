"""The default method, which is not in the paper: one model of φ over design and draw.

The paper averages the draws away as noise. But we choose the draws, so this method fits a Gaussian
process to φ(d, x) itself. The mean of that process over X is again Gaussian, and is the model of J.

A step (`steps.py`)
-------------------
1. Update the model of the whole box and, if it predicts better there, a second one of the
   evaluations near the best design (`models.py`).
2. Find the *best* design, with a low estimate and a small error, and its *challenger*, the design
   that is expected to beat it by most (`region.py`).
3. Of those two designs, and a few dozen draws from a fixed pool (`pool.py`), evaluate the pair
   that best tells them apart (`posterior.py`).

That is a *refinement*. Once the best basin has little left to give, most steps *explore* instead:
they fill gaps in the box, or descend another basin (`basins.py`). The answer (`answer.py`) is the
lowest design of the last model, with an error that allows for the model being wrong (`surface.py`).

The model is defined in `kernel.py` and `terrain.py`, and fitted in `fitting.py`. `measure.py`
averages it over X, with the nodes of `quadrature.py`, and `evidence.py` holds the evaluations.

With `random=Seed()`, `sharing.py` stands in for the kernel and `seeds.py` for the pool. Long runs
replicate in `blocks.py`, `lattice.py` keeps integer axes whole, and `stopping.py` applies `tol`.

Safeguards
----------
A model is sure of itself wherever the data has not surprised it, so three things do not rely on it.

- *Rare draws.* Some steps go to the values of X least like those tried (`pool.py`).
- *Jumps.* Rows on top of a jump are found (`jumps.py`) and hidden from the model (`view.py`). If
  the best design is near the jump, steps follow its edge, whose cost is added to J (`edge.py`).
- *The check.* Each value is forecast from the others, and trouble gives a warning (`concerns.py`).

Symbols and shapes
------------------
======== =========== =======================================================================
n, n_x               free design axes; random variables (0 when phi hides its draws)
N                    rows in a model. A *row* is one evaluation, or the mean of a block
u        (n,)        a design in the unit cube; (k, n) for several
v        (n,)        a design in the unit cube of a `Region`
x        (n_x,)      a draw, in the user's units
z        (n_x,)      the same draw in standard units; NaN for a *blind* row, whose draw is
                     unknown or averaged out, so that it is J plus noise
y        (N,)        values of φ; NaN for a failure, and infinite while *pending*
rate     (n,)/(n_x,) one over a length scale, for each design axis or random variable
base     (k, N)      the covariance that does not depend on the draws
gate     (k, N)      what multiplies the correlation of two draws
means    (N,)        the correlation of each row's draw with the mean over X
root     (N, N)      the inverse of the Cholesky factor of the rows' covariance
misses   (N,)        each y less its forecast from the rows before, in standard deviations
at_rows  (N,)        the estimate of J at each row's design
======== =========== =======================================================================

The constants were chosen by trial on the book's test problems and on the tuning problems of
`benchmarks/outside.py`. They are the same for every problem.
"""

from sego.methods.joint.steps import Joint

__all__ = ["Joint"]
