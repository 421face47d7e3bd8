"""What one request may ask, and how many are served at once."""

MOST_FORECASTS_IN_A_BATCH = 100
MOST_BODY_BYTES = 64 * 1024
MOST_TEXT_CHARACTERS = 200
LONGEST_WALK_M = 5000
SMALLEST_CELL_M, LARGEST_CELL_M = 100, 5000
MOST_RANKS = 1000

MOST_CONNECTIONS = 256
# Python runs one thread at a time, so more would only slow each other down. Outlooks and batches
# have a lane of their own, where they cannot hold up single forecasts.
QUICK_AT_ONCE, SLOW_AT_ONCE = 2, 1
