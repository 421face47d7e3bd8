"""Gives like clusters of different partitions the same colour."""

from collections.abc import Sequence

import numpy as np

from dbafs_core.arrays import IntArray

UNCOLOURED = 0


def match_colours(
    reference: IntArray | None, partitions: Sequence[IntArray], colours: int
) -> list[IntArray]:
    """A colour from 1 for each area of each partition, whose labels run from 1 by size.

    Each partition takes the colours that overlap most with the reference's and with those given
    so far. Its smallest clusters stay UNCOLOURED if the colours run out.
    """
    from scipy.optimize import linear_sum_assignment

    palette = np.arange(1, colours + 1)
    votes = np.zeros((len(partitions[0]), colours))
    if reference is not None:
        votes += len(partitions) * (reference[:, None] == palette)
    matched = []
    for labels in partitions:
        members = labels[:, None] == palette[: labels.max()]
        # With nothing to match, a cluster should take a colour that means nothing yet.
        overlap = members.T @ votes - 0.5 * votes.any(axis=0)
        _, chosen = linear_sum_assignment(overlap, maximize=True)
        matched.append(members @ palette[chosen])
        votes += matched[-1][:, None] == palette
    return matched
