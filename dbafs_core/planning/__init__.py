"""The city outlook, rebalancing plans, and the replay that tests plans on history."""
