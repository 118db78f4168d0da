"""Catch what a native library prints."""

import ctypes
import os
import tempfile
from collections.abc import Callable
from typing import Any


def printed_by(action: Callable[[], Any]) -> str:
    flush = ctypes.CDLL(None).fflush
    flush(None)
    with tempfile.TemporaryFile() as file:
        original = os.dup(1)
        os.dup2(file.fileno(), 1)
        try:
            action()
        finally:
            flush(None)
            os.dup2(original, 1)
            os.close(original)
        file.seek(0)
        return file.read().decode(errors="replace")
