"""The gate, and delivery of what it commits to Crazyswarm2."""
