import pickle

import numpy as np
import pytest

from sego.numerics.streams import Key


@pytest.mark.parametrize("key", [(0, 1, 0), (2**70, 1, 5)])
def test_a_key_seeds_what_its_tuple_does(key):
    def draws(rng):
        children = [*rng.spawn(2), *rng.spawn(1)]
        return [each.random() for each in (rng, *children, pickle.loads(pickle.dumps(rng)))]

    for _ in range(2):  # the second time, its hash is remembered
        assert draws(np.random.default_rng(Key(key))) == draws(np.random.default_rng(key))
