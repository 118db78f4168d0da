"""The side of `system` for Linux and macOS. Its docstrings say what each name means on every system."""
