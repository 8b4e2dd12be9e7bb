"""A model of Crazyswarm2 and the firmware, for tests. It is strict where Crazyswarm2's simulator is lax."""
