"""One forecast as people meet it: in words, in charts and on maps."""
