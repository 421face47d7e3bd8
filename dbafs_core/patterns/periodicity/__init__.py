"""Which rhythms a series has, after Chen and others' sparse autoregression."""

from dbafs_core.patterns.periodicity.autoregression import (
    SparseAutoregression,
    sparse_autoregression,
)

__all__ = ["SparseAutoregression", "sparse_autoregression"]
