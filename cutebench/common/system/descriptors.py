"""What both sides do alike with the C library's descriptors."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO


@contextmanager
def descriptor_1_sent_to(file: IO[bytes], flush: Callable[[], None]) -> Iterator[None]:
    flush()
    original = os.dup(1)
    os.dup2(file.fileno(), 1)
    try:
        yield
    finally:
        flush()
        os.dup2(original, 1)
        os.close(original)
