"""The whole city over the next day."""
