"""What a user may choose about a run."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from dbafs_core.errors import DbafsError

PRIORS = ("areal", "dirichlet", "boundary")
SCHEMES = ("week", "day-night", "weekday-weekend", "single")
TRANSFORMS = ("auto", "log", "none")
LONGEST_TEMPERED_WARM_UP = 700  # by then a ladder's album is full

_CHOICES = {"prior": PRIORS, "scheme": SCHEMES, "transform": TRANSFORMS}
_Ranges = dict[str, tuple[float, float]]
_WHOLE_NUMBERS: _Ranges = {
    "chains": (1, 64),
    "iterations": (40, math.inf),
    "temperatures": (1, 32),
    "seed": (0, math.inf),
}
_NUMBERS: _Ranges = {
    "kappa": (1e-100, 1e100),
    "xi": (0, 1000),
    "zeta": (0, 0.999),
    "morning_hour": (0, 24),
    "evening_hour": (0, 24),
    "search_hours": (0, 12),
    "window_hours": (0, 12),
}


@dataclass(frozen=True, kw_only=True)
class RegimeOptions:
    """The model's settings and the run's length.

    Attributes
    ----------
    kappa : float
        Higher favours more clusters.
    xi : float
        Higher favours fewer clusters with shorter borders.
    prior : {"areal", "dirichlet", "boundary"}
        The paper's equation 4, or kappa alone, or xi alone (equation 3).
    zeta : float
        How smooth the areas' levels are, from 0 to 0.999.
    scheme : {"week", "day-night", "weekday-weekend", "single"}
        The regimes. "week" has weekday and weekend, day and night.
    morning_hour, evening_hour : float
        Where the search for the changes starts, on the local clock.
    search_hours : float
        How far the data may move the centre of a change's window.
    window_hours : float
        How far a change may lie from that centre. 0 fixes it there.
    transform : {"auto", "log", "none"}
    chains, iterations : int
        At most 500 draws of each chain are kept.
    temperatures : int
        The rungs of each chain's tempering ladder. 1 means no tempering.
    seed : int

    Raises
    ------
    DbafsError
        If a value is out of range.
    """

    kappa: float = 1.0
    xi: float = 1.0
    prior: str = "areal"
    zeta: float = 0.95
    scheme: str = "week"
    morning_hour: float = 7.0
    evening_hour: float = 19.0
    search_hours: float = 3.0
    window_hours: float = 1.0
    transform: str = "auto"
    chains: int = 4
    iterations: int = 2000
    temperatures: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise DbafsError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
        for kind, ranges in ((Integral, _WHOLE_NUMBERS), (Real, _NUMBERS)):
            for name, (low, high) in ranges.items():
                _check_range(name, getattr(self, name), kind, low, high)
        for name in _WHOLE_NUMBERS:  # numpy's numbers would not go into JSON
            object.__setattr__(self, name, int(getattr(self, name)))
        for name in _NUMBERS:
            object.__setattr__(self, name, float(getattr(self, name)))
        if not 0 < self.evening_hour - self.morning_hour < 24:
            raise DbafsError(
                "morning_hour must come before evening_hour and leave room for a night, "
                f"but they are {self.morning_hour:g} and {self.evening_hour:g}."
            )

    @property
    def warm_up(self) -> int:
        """How many of the iterations are warm-up: half, but with tempering 700 at most."""
        half = self.iterations // 2
        return half if self.temperatures == 1 else min(half, LONGEST_TEMPERED_WARM_UP)


def _check_range(name: str, value: float, kind: type, low: float, high: float) -> None:
    if not (isinstance(value, kind) and low <= value <= high):
        noun = "a whole number" if kind is Integral else "a number"
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise DbafsError(f"{name} must be {noun} {span}, not {value!r}.")
