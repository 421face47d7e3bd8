"""Decomposition, ARIMA and descriptive statistics of evenly spaced series. NaN marks a gap."""
