"""How alike two partitions are. Labels are small integers, and run along the last axis."""

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray

_MOST_COUNTERS = 5e6


def adjusted_rand(first: IntArray, second: IntArray) -> FloatArray:
    """Hubert and Arabie's index."""
    own, other, shared = ((sizes - 1).sum(axis=-1) for sizes in _company(first, second))
    areas = first.shape[-1]
    expected = own * (other / (areas * (areas - 1)))
    room = (own + other) / 2 - expected
    return np.where(room > 0, (shared - expected) / np.where(room > 0, room, 1), 1.0)


def variation_of_information(first: IntArray, second: IntArray) -> FloatArray:
    """Meila's distance, in bits."""
    own, other, shared = _company(first, second)
    return np.log2(own * other / shared**2).mean(axis=-1)


def company_overlap(first: IntArray, second: IntArray) -> FloatArray:
    """For each area, the Jaccard index of its cluster in one partition and in the other."""
    own, other, shared = _company(first, second)
    return shared / (own + other - shared)


def _company(first: IntArray, second: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """The size of each area's cluster in the first, in the second, and of their overlap."""
    pairs = first.astype(np.int64) * (int(second.max()) + 1) + second
    return _group_sizes(first), _group_sizes(second), _group_sizes(pairs)


def _group_sizes(labels: IntArray) -> IntArray:
    rows = labels.reshape(-1, labels.shape[-1])
    keys = rows + np.arange(len(rows))[:, None] * (int(rows.max()) + 1)
    if keys.max() > _MOST_COUNTERS:
        keys = np.unique(keys, return_inverse=True)[1]
    return np.bincount(keys.ravel())[keys].reshape(labels.shape)
