"""A small neural network that corrects the log-odds of a simpler model.

Its output starts at zero and is pulled back there, so with little data the simpler model stands.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import expit

from dbafs_core.arrays import FloatArray

Matrix = tuple[tuple[float, ...], ...]

_BATCH_ROWS = 512
_STORED_DIGITS = 5


@dataclass(frozen=True)
class Network:
    """Each layer's last row is its bias. Inputs are held to the range seen in training."""

    lowest: tuple[float, ...] = ()
    highest: tuple[float, ...] = ()
    layers: tuple[Matrix, ...] = ()

    def correction(self, features: FloatArray) -> FloatArray:
        """For features along the first axis. A stored network ignores any that were added since."""
        if not self.layers:
            return np.zeros(features.shape[1:], np.float32)
        lowest, highest, *layers = self._arrays
        known = features[: len(lowest)].reshape(len(lowest), -1)
        inputs = np.clip(known, lowest[:, None], highest[:, None])
        return _forward(layers, inputs.T)[-1].reshape(features.shape[1:])

    @cached_property
    def _arrays(self) -> list[FloatArray]:
        return [np.array(each, np.float32) for each in (self.lowest, self.highest, *self.layers)]


@dataclass(frozen=True)
class Schedule:
    hidden: tuple[int, ...]
    epochs: float
    weight_decay: float
    learning_rate: float = 0.004


def train(
    features: FloatArray, log_odds: FloatArray, happened: FloatArray, schedule: Schedule
) -> Network:
    """Least log loss by AdamW, from features (features, rows). It is seeded."""
    random = np.random.default_rng(0)
    lowest, highest = np.quantile(
        features[:, :: len(happened) // 50_000 + 1], [0.001, 0.999], axis=1
    )
    inputs = np.clip(features.T, lowest, highest).astype(np.float32, order="C")
    centre, spread = inputs.mean(axis=0), inputs.std(axis=0)
    scale = np.where(highest > lowest, 1 / np.maximum(spread, 1e-3), 0).astype(np.float32)
    inputs = (inputs - centre) * scale
    sizes = inputs.shape[1], *schedule.hidden, 1
    layers = [
        (random.normal(size=(ins + 1, outs)) * (outs > 1) / np.sqrt(ins)).astype(np.float32)
        for ins, outs in pairwise(sizes)
    ]
    log_odds, happened = np.array([log_odds, happened], np.float32)
    _descend(layers, inputs, log_odds, happened, schedule, random)
    layers[0][:-1] *= scale[:, None]
    layers[0][-1] -= centre @ layers[0][:-1]
    return Network(
        _stored(lowest), _stored(highest), tuple(tuple(map(_stored, each)) for each in layers)
    )


def _descend(
    layers: list[FloatArray],
    inputs: FloatArray,
    log_odds: FloatArray,
    happened: FloatArray,
    schedule: Schedule,
    random: np.random.Generator,
) -> None:
    means, squares = ([np.zeros_like(each) for each in layers] for _ in range(2))
    steps = int(schedule.epochs * len(inputs) / _BATCH_ROWS) + 1
    for step in range(1, steps + 1):
        rows = random.integers(len(inputs), size=_BATCH_ROWS)
        values = _forward(layers, inputs[rows])
        slope = (expit(log_odds[rows] + values[-1][:, 0]) - happened[rows])[:, None]
        rate = schedule.learning_rate * min(step / 50, 1 - step / (steps + 1))
        for depth in reversed(range(len(layers))):
            layer, mean, square = layers[depth], means[depth], squares[depth]
            gradient = np.vstack([values[depth].T @ slope, slope.sum(axis=0)])
            if depth:
                slope = (slope @ layer[:-1].T) * (values[depth] > 0)
            mean += 0.1 * (gradient - mean)
            square += max(0.01, 1 / step) * (gradient**2 - square)
            layer[:-1] *= 1 - rate * schedule.weight_decay
            layer -= rate * mean / (np.sqrt(square) + 1e-3)


def _forward(layers: list[FloatArray], inputs: FloatArray) -> list[FloatArray]:
    values = [inputs]
    for layer in layers:
        output = values[-1] @ layer[:-1]
        output += layer[-1]
        values.append(output if layer is layers[-1] else np.maximum(output, 0, out=output))
    return values


def _stored(values: FloatArray) -> tuple[float, ...]:
    return tuple(np.round(values.astype(float), _STORED_DIGITS).tolist())
