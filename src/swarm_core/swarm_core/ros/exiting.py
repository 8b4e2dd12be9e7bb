"""An exit that DDS cannot hold up."""

import ctypes
import os
import sys
import threading
from typing import NoReturn


def exit_within(seconds: float, status: int) -> NoReturn:
    """End the process with this status, even if a library's exit handler hangs.

    Fast DDS 2.14 spins for ever in its own if it is just hearing of another node's end. So the C library's
    `exit` is called with Python still running, and a thread can cut it short. Python's own handlers and its
    last garbage collection, which takes a third of a second, are left out.
    """
    threading.Timer(seconds, os._exit, [status]).start()
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        ctypes.CDLL(None).exit(status)
    raise AssertionError("exit has returned")
