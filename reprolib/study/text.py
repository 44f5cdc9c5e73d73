"""The bytes of a user's file as text."""

import locale

from bs4 import UnicodeDammit

from reprolib.errors import UsageError

ADVICE = 'Save the file as UTF-8, which Excel calls "CSV UTF-8".'


def decode(content: bytes) -> str:
    """A file's text, read as Unicode or else in the machine's own code page or the Western one.

    Zero bytes are dropped.
    """
    return (_decoded(content).unicode_markup or "").replace("\0", "").rstrip("\x1a")


def encoding(content: bytes) -> str:
    """The encoding in which `decode` reads a file."""
    return _decoded(content).original_encoding or "utf-8"


def _decoded(content: bytes) -> UnicodeDammit:
    encodings = ["utf-8", locale.getencoding().lower(), "windows-1252"]
    found = UnicodeDammit(content, user_encodings=encodings)
    allowed = found.original_encoding in [*encodings, found.detector.sniffed_encoding]
    if content and (found.contains_replacement_characters or not allowed):
        raise UsageError(f"its text is in a code page that this machine does not use. {ADVICE}")
    return found
