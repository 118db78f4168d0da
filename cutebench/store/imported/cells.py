"""The text of a cell or a heading, made comparable."""

import re
import shlex
import unicodedata


def tidy(text: str) -> str:
    """Without invisible marks, and without the apostrophe that keeps a spreadsheet from running it."""
    return re.sub(r"^'(?=[=+\-@])", "", unicodedata.normalize("NFC", text).strip().strip("\u200b\ufeff").strip())


def word(text: object) -> str:
    return re.sub(r"[\s_-]+", "_", tidy(str(text)).lower())


def option(name: str, value: str) -> str:
    """As it can be typed into a shell."""
    return f"{name} {shlex.quote(value)}"
