"""Files, feeds, databases and the study, each read into plain tables."""
