"""Plans for a shift: the tasks and routes that win most rides within each van's time."""
