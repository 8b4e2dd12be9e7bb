"""Starts the nodes of a test's graph without paying for their imports each time."""
