"""The collector, synchronising, and the loops that run beside them."""
