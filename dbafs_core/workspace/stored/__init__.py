"""How each result is kept."""
