"""What differs between Crazyswarm2's back ends, as far as the bridge has to know."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Backend:
    name: str
    firmware: bool = True
    """Real firmware is behind it: drones are armed, report their status, and can hover after a stream."""
    radio: bool = True
    """The drones are real, and share radios."""
    offsets: bool = True
    """Uploads go where they are sent. Without this only offset 0 works, so there is one buffer."""
    threaded: bool = True
    """Motion capture, setpoints and broadcasts still reach the drones during an upload."""


BACKENDS = {
    backend.name: backend
    for backend in (
        Backend("builtin", firmware=False, radio=False),
        Backend("sim", firmware=False, radio=False),
        Backend("cpp"),
        Backend("cflib", offsets=False, threaded=False),
        Backend("gazebo", radio=False, offsets=False, threaded=False),
    )
}
