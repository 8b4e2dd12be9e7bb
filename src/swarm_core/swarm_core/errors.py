"""The exceptions that the planner raises on purpose."""


class SwarmError(Exception):
    """Base of every exception below."""


class InputError(SwarmError):
    """Input was refused. The message names the key or the robot, and the cause."""
