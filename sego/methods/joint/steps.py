"""The joint method's search: which design and which draw to evaluate next."""

import math
from functools import partial

import numpy as np

from sego.methods.base import MAX_PLAN, Amend, Report, Setup, unchanged
from sego.methods.joint.answer import Forecasts, answer
from sego.methods.joint.basins import Explorer
from sego.methods.joint.blocks import block, replicates
from sego.methods.joint.edge import Edge
from sego.methods.joint.kernel import Rows
from sego.methods.joint.lattice import Lattice
from sego.methods.joint.measure import Measure
from sego.methods.joint.models import NEAR_SHARE, Models
from sego.methods.joint.observations import MIN_BLOCK, Evidence
from sego.methods.joint.pool import Pool
from sego.methods.joint.posterior import Posterior
from sego.methods.joint.region import Region, challenger, lowest
from sego.methods.joint.seeds import Seeds
from sego.methods.joint.stopping import Stopping
from sego.methods.joint.view import View
from sego.numerics import checks
from sego.numerics.arrays import Array
from sego.numerics.plan import latin_hypercube

Proposal = tuple[Array, Array]
FEWEST = 3  # values that a model needs

# Refinements take these turns. Each kind finds what the others would miss.
# "near": the challenger is within REACH of the best, to find the floor of this basin.
# "stress test": the same, at a draw that the model did not choose, so that it can be surprised.
#     It is a rare draw if one is still untried near the best design.
# "region": the challenger is anywhere that the trusted model covers.
# "box": it is anywhere at all, in case the near model has settled in the wrong place.
REFINEMENTS = ("box", "stress test", "region", "near", "box", "near", "region", "near")
REACH = 0.15  # along each axis
# How unlike the tried draws a rare one must be, in standard units: to be tried at once, and to be
# tried in a stress test. At once is every other step, so that many variables cannot take them all.
UNSEEN, UNTRIED, RARE_EVERY = 2.5, 1.0, 2

# Once the best basin is settled, steps take these turns, and refine if they find nothing to do.
# "scout" prefers to look for a new basin, and "descend" to go down a known one.
SETTLED_STEPS = ("refine", "scout", "descend")
SETTLED = 0.02  # the basin is settled if a challenger gains less than this share of its depth
SOLVED = 1e-6  # with less than this to gain, steps spent elsewhere cost nothing

# When another basin takes the lead, the model may have been lucky with the draws that it chose
# there. So many evaluations at the new best design, at draws left to chance, put that to the test.
AUDITS = 5

LOOK_EVERY = 3  # steps between looks for a jump, while none is known
LEAVE_EVERY = 4  # steps between those that leave an edge, so that other basins get their turn
FINE = 1e-4  # an edge is placed well enough once a step would gain this share of J's range


class Joint:
    """Models φ(d, x), and chooses the draw as well as the design."""

    serves = frozenset({"x0", "integers", "seeds", "tol"})

    def __init__(self, setup: Setup, *, n_initial: int | None = None) -> None:
        self.n, self.rng = setup.n, np.random.default_rng((setup.seed, 0))
        self.measure = Measure(setup.random, self.rng)
        made = self.measure, self.rng
        self.pool = Seeds(*made, setup.x) if self.measure.seeded else Pool(*made)
        self.explorer, self.lattice = Explorer(self.n, self.rng), Lattice(setup)
        self.evidence, self.models = Evidence(setup, self.measure), Models(self.measure)
        self.usual_plan = 3 * self.n + 4  # enough for a curvature along each axis, and no more
        size = self.usual_plan if n_initial is None else n_initial
        size = checks.count("n_initial", size, least=2, most=MAX_PLAN)
        rows = self.evidence.rows
        self.plan = [] if setup.start is None else [setup.start]
        size -= len(self.plan) + len(np.unique(rows.u[rows.usable], axis=0))
        self.plan += list(setup.snap(latin_hypercube(max(size, 0), self.n, self.rng)))
        self.minimum_budget, self.stopping = len(self.plan), Stopping(setup.tol, self.explorer)
        self.best: Array | None = None
        self.settled = False  # little is left to gain in the best basin
        self.jumps = False  # the last look found a jump
        self.steps = self.refinements = self.audits = 0
        self.forecasts: Forecasts = {}

    def propose(self, amend: Amend = unchanged) -> Proposal | None:
        rows = self.evidence.rows
        if self.plan:
            return self._single(self.plan.pop(0), self.pool.planned())
        if rows.usable.sum() < FEWEST:
            return self._single(self.lattice.snap(self.rng.random(self.n)), self.pool.next())
        if self.stopping.met(self.steps, self.models.depth, self.report):
            return None
        self.steps += 1
        best = self._best_so_far(rows)
        if self.steps % RARE_EVERY and (rare := self.pool.unlike(rows.z, UNSEEN)):
            return self._single(best, rare)
        look = self.jumps or self.steps % LOOK_EVERY == 0
        view = View.of(rows, best, self.pool, self.lattice, look=look)
        box, edge, self.jumps = view.box, view.edge, view.jump is not None
        whole = self.models.whole(box.rows, best)
        if edge and self.steps % LEAVE_EVERY and (proposal := self._follow(edge, whole, box, best)):
            return proposal
        turn = (
            SETTLED_STEPS[self.steps % len(SETTLED_STEPS)]
            if self.settled and not self.audits
            else "refine"
        )
        if turn != "refine":
            pair = self.explorer.step(
                whole, self.models.ids, box, best, self.models.depth, turn == "scout"
            )
            if pair:
                return self._compare(whole, box, *pair)
        return self._refine(whole, box, best)

    def observe(self, index: int, value: float) -> None:
        self.evidence.observe(index, value)

    def move(self, index: int, u: Array, x: Array) -> bool:
        z = self.measure.coordinates(x[None])[0]
        row = self.evidence.row_of(index)
        rows = self.evidence.rows
        same_design = np.allclose(rows.u[row], u, rtol=0, atol=1e-12)
        if rows.draws[row] > 1:  # the mean of a block needs one design, and the draws asked for
            return same_design and not self.measure.size
        same_draw = np.array_equal(self.pool.x[self.pool.used[row]], x)
        if not (same_design and same_draw):
            rows.u[row], rows.z[row] = u, z
            self.forecasts.pop(row, None)
        if not same_draw:
            del self.pool.used[row]
        return True

    def report(self) -> Report | None:
        rows = self.evidence.so_far()
        if not rows.usable.any():
            return None
        best = self._best_so_far(rows)
        if np.isfinite(rows.y).sum() < FEWEST:
            return Report(best, rows.y[rows.usable].min(), math.inf, None, None)
        view = View.of(rows, best, self.pool, self.lattice, sure=True)
        return answer(view, best, self.models, self.pool, self.forecasts)

    def _refine(self, whole: Posterior, box: Region, best: Array) -> Proposal:
        """Put the best design to the test of its strongest challenger."""
        self.refinements += 1
        turn = REFINEMENTS[self.refinements % len(REFINEMENTS)]
        posterior = self.models.trusted(box.rows, whole, best)
        region = box if posterior is whole else box.covering(posterior.rows.u)
        self.best = lowest(posterior, region, best)
        if self.explorer.started and np.abs(self.best - best).max() > REACH:
            self.audits = 0 if self.evidence.exact() else AUDITS
        best = self.best
        if self.audits:
            self.audits -= 1
            return self._single(best, self.pool.next())
        self.models.depth = (
            np.median(whole.at_rows[: self.usual_plan]) - posterior.mean(best[None])[0]
        )
        if turn == "box" and posterior is not whole:
            return self._compare(whole, box, best, challenger(whole, box, best, self.rng)[0])
        if turn in ("box", "region"):
            rival = challenger(posterior, region, best, self.rng)[0]
            return self._compare(posterior, region, best, rival, refining=True)
        near = region.around(best, REACH)
        rival, gain = challenger(posterior, near, best, self.rng)
        self.stopping.gain, self.settled = gain, gain < SETTLED * self.models.depth
        self.explorer.idle = gain < SOLVED * self.models.depth
        pick = None
        if turn == "stress test":
            pick = self._untried(box.rows, best)
            pick = self.pool.next() if pick is None else pick
        return self._compare(posterior, region, best, rival, pick, refining=True)

    def _follow(self, edge: Edge, whole: Posterior, box: Region, best: Array) -> Proposal | None:
        """A step along the edge of a jump, if the best design is at it and there is a gain."""
        posterior = self.models.trusted(box.rows, whole, best)
        # A far design that wins by a wild forecast costs only this one step along the edge.
        if not edge.is_near(best := edge.best(posterior, best, box)):
            return None
        self.best = best
        if (suspect := edge.unconfirmed()) is not None:
            return self._single(suspect, self.pool.next())
        # The surfaces know of no second way to fail, such as the other side of a tolerance.
        due = not edge.by_design and self.steps % LEAVE_EVERY == 1
        if due and (rare := self._untried(box.rows, best)):
            return self._single(best, rare)
        rival, gain = edge.challenger(whole, posterior, best, self.rng)
        if not edge.by_design:
            return self._compare(
                posterior, box, best, rival, pick=edge.doubtful(rival, self.pool.z)
            )
        if gain < FINE * np.ptp(whole.at_rows):
            return None
        return self._compare(posterior, box, best, rival)

    def _untried(self, rows: Rows, best: Array) -> int | None:
        """A rare draw unlike those tried near the best design."""
        closest = np.linalg.norm(rows.u - best, axis=1).argsort()
        return self.pool.unlike(rows.z[closest[: int(NEAR_SHARE * len(closest)) + 1]], UNTRIED)

    def _compare(
        self,
        posterior: Posterior,
        region: Region,
        best: Array,
        rival: Array,
        pick: int | None = None,
        refining: bool = False,
    ) -> Proposal:
        """The draw that best tells the two apart: at the rival, or if `refining` at either."""
        designs = region.snap(np.array([rival, best]))
        designs = designs if refining and region.safe(designs[1:])[0] else designs[:1]
        if pick is None:
            picks = self.pool.candidates(region.rows, rival, self.models.telling())
        else:
            picks = np.array([pick])
        asked = np.array([rival, best]), self.pool.questions(posterior, best)
        gain, mean, sd = posterior.forecast(designs, self.pool.z[picks], *asked)
        if refining and (picks < self.pool.typical).any():
            noise = sd[0, picks < self.pool.typical]
            size = replicates(posterior, best, rival, noise, self.evidence.proposed)
            if size >= MIN_BLOCK and isinstance(self.pool, Seeds):
                picks = self.pool.bundle(size)
                gain, mean, sd = posterior.forecast(designs, self.pool.z[picks], *asked)
            elif size >= MIN_BLOCK:
                u = designs[gain.mean(axis=1).argmax()] if pick is None else best
                return u, block(posterior, u, self.measure.draws(size, self.rng), self.evidence)
        partners = self.pool.pair(gain, posterior, designs, *asked)
        gain[self.evidence.repeats(designs, self.pool.z[picks])] = -1
        i, j = divmod(int(gain.argmax()), len(picks))
        if gain[i, j] < 0:  # as happens in a corner of the box
            return self._aside(region.snap(rival), picks[j])
        self.plan += partners.get((i, j), [])
        if refining:
            self.forecasts[len(region.rows.y)] = mean[i, j], sd[i, j]
        return self._single(designs[i], picks[j])

    def _aside(self, u: Array, pick: int) -> Proposal:
        tried = partial(self.evidence.repeats, z=self.pool.z[[pick]])
        return self._single(self.lattice.aside(u, tried, self.rng), pick)

    def _single(self, u: Array, pick: int) -> Proposal:
        x = self.pool.draws(pick)
        self.pool.used[self.evidence.add(u, self.pool.z[pick], np.zeros(len(x)))] = pick
        return u, x

    def _best_so_far(self, rows: Rows) -> Array:
        if self.best is not None:
            return self.best
        return self.lattice.snap(rows.u[np.where(rows.usable, rows.y, np.inf).argmin()])
