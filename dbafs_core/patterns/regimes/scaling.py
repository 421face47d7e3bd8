"""The scale that the model works on: perhaps a logarithm, then mean 0 and variance 1 overall."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbafs_core.arrays import FloatArray
from dbafs_core.errors import DbafsError

LEAST_DISTANCE_M = 1.0
CLEAR_SKEW = 1.0


@dataclass(frozen=True)
class Scaling:
    logarithm: bool
    offset: float = 0.0  # added before the logarithm
    mean: float = 0.0
    deviation: float = 1.0

    def standardise(self, values: FloatArray) -> FloatArray:
        values = np.log(values + self.offset) if self.logarithm else values
        return (values - self.mean) / self.deviation

    def restore(self, standardised: FloatArray) -> FloatArray:
        values = standardised * self.deviation + self.mean
        return np.exp(values) - self.offset if self.logarithm else values


def choose_scaling(values: FloatArray, transform: str) -> Scaling:
    """With "auto", values that are never negative and have a long upper tail get a logarithm."""
    observed = values[~np.isnan(values)]
    if observed.size == 0 or np.ptp(observed) == 0:
        raise DbafsError("The series are empty or never change, so there is nothing to cluster.")
    lowest = observed.min()
    if transform == "log" and lowest < 0:
        raise DbafsError(f"The value {lowest:g} has no logarithm. Choose the transform none.")
    skewed = lowest >= 0 and pd.Series(observed).skew() > CLEAR_SKEW
    logarithm = bool(transform == "log" or (transform == "auto" and skewed))
    # As in the paper, zeros are lifted by the smallest value that was seen above zero.
    offset = float(observed[observed > 0].min()) if logarithm and lowest == 0 else 0.0
    plain = Scaling(logarithm, offset).standardise(observed)
    return Scaling(logarithm, offset, float(plain.mean()), float(plain.std()))


def average_distances(metres: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """Geometric means over longer steps, since the model works on logarithms."""
    logarithms = metres.clip(lower=LEAST_DISTANCE_M).apply(np.log)
    return logarithms.resample(step, origin="epoch").mean().apply(np.exp)
