"""The `fleet` method: which of the parked vehicles will stay, and where new ones will come."""
