"""Which vehicles to move, and the vans' routes."""
