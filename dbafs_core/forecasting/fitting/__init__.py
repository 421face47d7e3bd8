"""The model loop: fit each method, validate it on past requests, and keep the result."""
