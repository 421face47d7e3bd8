"""The `adaptive` method: a place's daily pattern, corrected by signals weighted for each city."""
