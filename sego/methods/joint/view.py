"""The evidence as the smooth model may see it: without the rows on top of a jump."""

from typing import NamedTuple

import numpy as np

from sego.methods.joint.edge import Edge, find_edge
from sego.methods.joint.jumps import VAST, Jump, find_jump
from sego.methods.joint.kernel import Rows
from sego.methods.joint.lattice import Lattice
from sego.methods.joint.pool import Pool
from sego.methods.joint.region import Region
from sego.numerics.arrays import Array

SURE = 5  # rows on top of a jump; fewer may be the flank of a narrow valley
OVERWHELMING = 1e4  # a contrast at which high rows must go, even if no edge explains them


class View(NamedTuple):
    box: Region  # the whole cube. Among its rows, those on top of a jump count as failures
    tried: Array  # the draws z of the rows that have an answer
    jump: Jump | None = None
    edge: Edge | None = None  # of that jump, if it has a simple one

    @classmethod
    def of(
        cls,
        rows: Rows,
        best: Array,
        pool: Pool,
        lattice: Lattice | None = None,
        *,
        look: bool = True,
        sure: bool = False,
    ) -> "View":
        """Unless asked to `look` for a jump, take the rows as they are.

        A search may act on a suspicion, since that tests it. An answer must be `sure`.
        """
        box = Region(np.zeros(len(best)), np.ones(len(best)), rows, lattice)
        tried = rows.z[~np.isinf(rows.y)]
        plain = rows.unseen if pool.measure.seeded else rows  # nothing rises with a seed's number
        scenario, discrete = pool.measure.is_scenario(rows.z), bool(pool.measure.discrete.all())
        if not look or (jump := find_jump(plain, best, scenario, discrete)) is None:
            return cls(box, tried)
        below = rows._replace(y=rows.y.copy())
        below.y[jump.rows[jump.high]] = np.nan
        edge = find_edge(jump, box, plain, pool.sample, pool.seed)
        # Without an edge, high and low rows are mixed, as they are under lopsided noise.
        if not below.usable.any() or not (edge or jump.contrast > OVERWHELMING):
            return cls(box, tried)
        proven = not edge or (edge.is_sharp and edge.high.sum() >= max(SURE, edge.size / 2))
        if sure and jump.contrast < VAST and not proven:
            return cls(box, tried)
        return cls(box._replace(rows=below), tried, jump, edge)
