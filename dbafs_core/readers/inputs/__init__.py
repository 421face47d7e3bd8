"""The other tables that a user may bring: conditions, requests, series and the study."""
