"""The `adaptive` method behind the common protocol."""

from dataclasses import dataclass

import numpy as np

from dbafs_core.arrays import FloatArray
from dbafs_core.forecasting.inputs.requests import Requests
from dbafs_core.forecasting.methods.adaptive.blend import PRIOR_WEIGHTS, Weights, blend
from dbafs_core.forecasting.methods.adaptive.selection import Candidate
from dbafs_core.forecasting.methods.adaptive.signals import described_batches
from dbafs_core.forecasting.methods.base import Method, Training


@dataclass(frozen=True)
class AdaptiveModel:
    weights: Weights


class Adaptive(Method):
    summary = "recent patterns"
    description = (
        "The place's daily pattern, corrected by the present, its neighbours and the city."
    )
    colour = "#7b52ab"
    model_type = AdaptiveModel

    def fit(self, training: Training) -> AdaptiveModel:
        if not training.replay.is_enough:
            return AdaptiveModel(PRIOR_WEIGHTS)
        context = training.context
        plain = Candidate.on(training.replay, context)
        return AdaptiveModel(plain.with_columns(*context.condition_ranges).weights())

    def forecast(self, model: AdaptiveModel, requests: Requests) -> FloatArray:
        return np.concatenate([blend(*each, model.weights) for each in described_batches(requests)])
