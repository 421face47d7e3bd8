"""Sources that are asked again and again: GBFS over HTTP, and PostGIS."""
