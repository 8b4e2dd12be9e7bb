import os
import subprocess
import sys

import pytest

SCRIPT = """
import ctypes, sys
from swarm_core.ros.exiting import exit_within
libc = ctypes.CDLL(None)
libc["__cxa_atexit"](libc[sys.argv[1]], ctypes.c_char_p(b"farewell"), None)
print("last words")
exit_within(float(sys.argv[2]), 3)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs the C library of Linux")
@pytest.mark.parametrize(
    ("handler", "seconds", "said"), [("puts", 600, "last words\nfarewell\n"), ("pause", 0.1, "last words\n")]
)
def test_the_libraries_take_their_leave_but_cannot_hold_up_the_exit(handler, seconds, said):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, handler, str(seconds)],
        env=os.environ | {"PYTHONUNBUFFERED": ""},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stdout) == (3, said)
