"""Works out what a table's columns hold: by their names first, then by their values."""
