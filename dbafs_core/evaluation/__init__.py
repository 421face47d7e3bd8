"""Backtests by the thesis's design (section 4.3), and their scores."""

from dbafs_core.evaluation.backtest import Backtest

__all__ = ["Backtest"]
