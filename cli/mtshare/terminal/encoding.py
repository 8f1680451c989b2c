"""Printing under any locale."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "mtshare.spell_out"
_SPELLINGS = {
    "µ": "u",
    "×": "x",
    "−": "-",
    "–": "-",
    "—": "-",
    "…": "...",
    "±": "+/-",
    "°": " deg",
    "·": "-",
    "≤": "<=",
    "≥": ">=",
    "→": "->",
    "©": "(c)",
    "’": "'",
    "“": '"',
    "”": '"',
    "━": "-",
    "╸": "-",
    "╺": "-",
    "κ": "kappa",
    "λ": "lambda",
    "γ": "gamma",
    "ε": "epsilon",
}


def print_in_any_encoding() -> None:
    """Make standard output and error spell out what their encoding lacks, where they would have raised."""
    codecs.register_error(_HANDLER, _spell_out)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    if "\udc80" <= letter <= "\udcff":  # A byte of a file name that the locale could not decode.
        return bytes([ord(letter) - 0xDC00]), error.start + 1
    unaccented = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _SPELLINGS.get(letter) or unaccented or letter.encode("ascii", "backslashreplace").decode(), error.start + 1
