"""Streets from an OpenStreetMap extract, or from any file of lines."""
