"""Decoding a text file, however it was saved."""

import json
import re


def decode(raw: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise ValueError(
            f"line {line} is neither UTF-8 nor UTF-16: save the file as UTF-8"
        ) from None
    return re.sub(r"\r+\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")
