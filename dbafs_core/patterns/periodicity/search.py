"""Branch and bound for the lags that all segments share (equations 5 and 7).

A node has chosen some lags and banned others. Non-negative least squares on every lag that is not
banned bounds it from below, and needs no big-M constant. The node with the lowest bound goes
first, so that bound is what has been proved when time runs out.
"""

import heapq
import time
from dataclasses import dataclass, field

import numpy as np

from dbafs_core.arrays import FloatArray, IntArray
from dbafs_core.patterns.periodicity.completion import pair_bounds
from dbafs_core.patterns.periodicity.nonnegative import restrict, solve_many, solve_one, square_root
from dbafs_core.patterns.periodicity.pursuit import prune, pursue

# Errors closer than this are ties: a share of the error, and of the targets' sum of squares.
TIE_OF_ERROR = 1e-9
TIE_OF_TOTAL = 1e-13
PROBLEMS_PER_BATCH = 512
RELAXED_SPARSITY = 10  # with which pruning lost nothing in the paper's Table II


@dataclass(frozen=True, eq=False)
class Selection:
    """The best columns found, and the share of their error that others might still remove."""

    columns: IntArray
    gap: float

    @property
    def proved(self) -> bool:
        return self.gap == 0


@dataclass(order=True)
class _Node:
    bound: float
    chosen: tuple[int, ...] = field(compare=False)
    banned: tuple[int, ...] = field(compare=False)
    weights: FloatArray = field(compare=False)  # (segments, columns) of the relaxation
    errors: FloatArray = field(compare=False)


def choose(
    grams: FloatArray,
    sparsity: int,
    method: str,
    time_limit_s: float,
    relaxed_sparsity: int | None = None,
) -> Selection:
    """Columns for all segments to share. Whatever the method, the gap is to the true optimum."""
    deadline = time.monotonic() + time_limit_s
    grams = grams / (grams[:, -1, -1].sum() or 1.0)
    search = _Search(grams, sparsity, deadline)
    if method == "pursuit":
        return search.judge(pursue(grams, sparsity))
    if method == "pruned":
        kept = prune(grams, relaxed_sparsity or max(RELAXED_SPARSITY, 2 * sparsity))
        if len(kept) > sparsity:
            kept = kept[_Search(restrict(grams, kept), sparsity, deadline).run().columns]
        return search.judge(kept)
    return search.run()


class _Search:
    def __init__(self, grams: FloatArray, sparsity: int, deadline: float) -> None:
        self.grams, self.sparsity, self.deadline = grams, sparsity, deadline
        self.roots = [square_root(gram) for gram in grams]
        self.columns = np.arange(grams.shape[1] - 1)
        self.lengths = np.einsum("sii->si", grams)[:, :-1]
        self.total = float(grams[:, -1, -1].sum())
        self.best, self.best_error = self.columns[:0], self.total

    @property
    def to_beat(self) -> float:
        return self.best_error * (1 - TIE_OF_ERROR) - TIE_OF_TOTAL * self.total

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self.deadline

    def run(self) -> Selection:
        root = self._relax((), (), None)
        self._offer(pursue(self.grams, self.sparsity)[None])
        self._offer(self._by_importance(root)[None, : self.sparsity])
        queue = [root]
        while queue and queue[0].bound < self.to_beat:
            if self.out_of_time:
                return self._selection(queue[0].bound)
            for child in self._expand(heapq.heappop(queue)):
                heapq.heappush(queue, child)
        return self._selection(self.best_error)

    def judge(self, columns: IntArray) -> Selection:
        """Columns found some other way, against the bound at the root."""
        self._offer(columns[None])
        return self._selection(self._relax((), (), None).bound)

    def _selection(self, bound: float) -> Selection:
        closed = bound >= self.to_beat
        return Selection(np.sort(self.best), 0.0 if closed else 1 - bound / self.best_error)

    def _expand(self, node: _Node) -> list[_Node]:
        """Follow the relaxation down to two lags short; each step leaves a node that bans it."""
        ranked = [int(column) for column in self._by_importance(node) if column not in node.chosen]
        room = self.sparsity - len(node.chosen)
        if len(ranked) <= room:
            self._offer(np.array([[*node.chosen, *ranked]], dtype=np.int64))
            return []
        if room == 1:
            self._offer(self.columns[:, None])
            return []
        children, chosen = [], node.chosen
        for column in ranked[: room - 2]:
            children.append(self._relax(chosen, (*node.banned, column), node))
            chosen = (*chosen, column)
        if not self._complete(chosen, node.banned):
            return [node]
        return [child for child in children if child.bound < self.to_beat]

    def _relax(
        self, chosen: tuple[int, ...], banned: tuple[int, ...], parent: _Node | None
    ) -> _Node:
        if parent is None:
            weights, errors = np.zeros_like(self.lengths), np.zeros(len(self.grams))
            changed = np.arange(len(self.grams))
        else:
            weights, errors = parent.weights.copy(), parent.errors.copy()
            changed = np.flatnonzero(weights[:, banned[-1]])
        allowed = np.delete(self.columns, banned)
        for segment in changed:
            weights[segment], errors[segment] = solve_one(self.roots[segment], allowed)
        return _Node(float(errors.sum()), chosen, banned, weights, errors)

    def _by_importance(self, node: _Node) -> IntArray:
        importance = (node.weights**2 * self.lengths).sum(0)
        return np.argsort(-importance, kind="stable")[: np.count_nonzero(importance)]

    def _complete(self, chosen: tuple[int, ...], banned: tuple[int, ...]) -> bool:
        """Try the pairs of last lags that could win, likeliest first. False if time ran out."""
        fixed, free = np.array(chosen, dtype=np.int64), np.delete(self.columns, chosen + banned)
        bounds = pair_bounds(self.grams, fixed, free)
        first, second = np.nonzero(np.triu(bounds < self.to_beat, 1))
        order = np.argsort(bounds[first, second], kind="stable")
        batch = max(1, PROBLEMS_PER_BATCH // len(self.grams))
        for start in range(0, len(order), batch):
            if bounds[first[order[start]], second[order[start]]] >= self.to_beat:
                break
            if start and self.out_of_time:
                return False
            pairs = order[start : start + batch]
            repeated = np.tile(fixed, (len(pairs), 1))
            self._offer(np.column_stack([repeated, free[first[pairs]], free[second[pairs]]]))
        return True

    def _offer(self, choices: IntArray) -> None:
        """Keep the best of these choices of columns, if it beats the best so far."""
        errors = solve_many(restrict(self.grams, choices))[1].sum(0)
        if errors.min() < self.to_beat:
            self.best, self.best_error = choices[errors.argmin()], float(errors.min())
