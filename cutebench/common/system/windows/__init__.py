"""The side of `system` for Windows. Its docstrings say only what differs from the POSIX side."""
