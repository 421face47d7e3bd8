"""Speed and memory, against peers timed in the same run. Run with `make bench`."""
