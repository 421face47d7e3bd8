"""Documents whose layout is known, each to plain records under the usual column names."""
