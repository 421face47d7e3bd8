"""Street networks: walks and drives along them, and the names and lines that they give maps."""
