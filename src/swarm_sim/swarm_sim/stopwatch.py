"""CPU time by stage. It is only reported: nothing is planned by the clock."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.elsewhere = 0.0
        """CPU seconds of other processes, which count for the stage in which they are added."""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        began = time.process_time() + self.elsewhere
        try:
            yield
        finally:
            self.seconds[name] += time.process_time() + self.elsewhere - began
