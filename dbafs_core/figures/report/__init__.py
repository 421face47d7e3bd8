"""Reports and drivers' sheets, drawn with matplotlib so that they need no browser or network."""
