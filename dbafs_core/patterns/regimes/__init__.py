"""Clusters that change with the regime, and how sure they are.

The regime-switching areal product partition model of Beltramin, Cremaschi, Cadonna, Guglielmi and
Quintana, "A Bayesian time-varying random partition model for large spatio-temporal datasets".
Equation numbers in this package are the paper's.
"""

from dbafs_core.patterns.regimes.fitting import fit_regimes
from dbafs_core.patterns.regimes.options import RegimeOptions
from dbafs_core.patterns.regimes.results import Regime, RegimeFit

__all__ = ["Regime", "RegimeFit", "RegimeOptions", "fit_regimes"]
