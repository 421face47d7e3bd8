"""A city's own data: files in, files out, and how good it is."""
