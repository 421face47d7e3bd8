"""The vehicles of a snapshot, apart from any database: as tables, as bytes and as arrays."""
