"""The companion papers: daily demand curves, periodicity and regimes."""
