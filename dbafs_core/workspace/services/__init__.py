"""One service for each job, each reached through an attribute of `Workspace`."""
