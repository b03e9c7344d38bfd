"""The core's records of pairs."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ckmrfast import _core

Pairs = NDArray[np.void]  # records of first, second, score


def make_pairs(first: ArrayLike, second: ArrayLike) -> Pairs:
    """Return records for the core, with scores of zero."""
    pairs = np.zeros(np.size(first), _core.PAIR)
    pairs["first"], pairs["second"] = first, second
    return pairs


def join_pairs(blocks: list[Pairs]) -> Pairs:
    """Concatenate blocks, of which there may be none."""
    return np.concatenate([np.empty(0, _core.PAIR), *blocks])
