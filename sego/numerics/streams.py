"""Seeds for the stream of draws that each design has to itself."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence


class Key(tuple[int, ...], ISpawnableSeedSequence):
    """Seeds `np.random.default_rng` exactly as the plain tuple does, but sooner if it recurs.

    Hashing a seed takes longer than a cheap φ, and every method of a study uses the same keys.
    """

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return _hashed(tuple(self), n_words, dtype).copy()

    def spawn(self, n_children: int) -> Any:
        return self._sequence.spawn(n_children)

    @cached_property
    def _sequence(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(tuple(self))


@lru_cache(maxsize=2**14)
def _hashed(key: tuple[int, ...], n_words: int, dtype: Any) -> Any:
    return np.random.SeedSequence(key).generate_state(n_words, dtype)
