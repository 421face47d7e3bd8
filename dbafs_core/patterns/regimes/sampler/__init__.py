"""The Markov chain. Importing its modules imports numba, so the rest of the package waits.

Two ideas run through every move:

- The data enter through one small matrix of sums for each area and regime (`moments`). Missing
  values are left out of those sums, which integrates them out exactly.
- Within a regime the harmonics do not average zero, so a cluster's coefficients and its areas'
  spatial effects can stand in for one another. A move that changed one and held the other would
  hardly ever be accepted. So moves hold each area's *level* (its effect plus the mean of its
  curve) or integrate the effect out.
"""
