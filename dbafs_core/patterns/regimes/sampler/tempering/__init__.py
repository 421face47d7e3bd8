"""Parallel tempering, which carries a chain between rival maps and changepoints.

Borders and changepoints hold one another in place, and only a flatter posterior lets them move
together. A ladder of exact chains would be too slow. So the ladder samples a *likeness* of the
posterior, in which nearly all else is fixed or integrated out and a move costs under a
microsecond. Its coldest replica also jumps between the rivals that the warm-up has found. It then
trades places with the chain, by a Metropolis-Hastings step that knows both densities. A poor
likeness makes trades rare, but never makes the chain wrong.
"""
