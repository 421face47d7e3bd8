"""Plans tested on history."""
