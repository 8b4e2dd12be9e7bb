"""The swarm command and the Python API: fly, check, view and benchmark in one process."""
