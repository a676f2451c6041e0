"""A stream's bytes without their compression, which a tool that saves a PDF anew may redo.

pyHanko's decoder is not used: it passes over settings that viewers obey, such as a row's colours.
"""

import zlib
from typing import Any

from .objects import get, items

ENCODING_KEYS = {"/DL", "/DecodeParms", "/Filter"}

_MAX_BYTES = 2**28
_PNG_PREDICTORS = range(10, 16)
_MODES = {1: "L", 3: "RGB"}


def decoded(stream: Any) -> tuple[bytes, bool]:
    """The stream's bytes, and whether they are still encoded, in a way that is not undone here."""
    content: bytes = stream.encoded_data
    filters, settings = (_listed(get(stream, key)) for key in ("/Filter", "/DecodeParms"))
    if not filters or not content:
        return content, False
    if filters != ["/FlateDecode"] or len(settings) > 1:
        return content, True
    inflater = zlib.decompressobj()
    try:
        inflated = inflater.decompress(content, _MAX_BYTES)
    except zlib.error:
        return content, True
    if not inflater.eof or inflater.unused_data.strip():
        return content, True
    if not settings or get(settings[0], "/Predictor") in (None, 1):
        return inflated, False
    pixels = _pixels(content, len(inflated), settings[0])
    return (content, True) if pixels is None else (pixels, False)


def _listed(value: Any) -> list[Any]:
    if isinstance(value, list):
        return [item.get_object() for item in items(value)]
    return [] if value is None else [value]


def _pixels(content: bytes, inflated_size: int, settings: Any) -> bytes | None:
    """Undo the row-by-row prediction that a PNG logo has. None for any other kind."""
    from PIL import Image

    colours, columns, bits = (
        settings.get(key, default)
        for key, default in (("/Colors", 1), ("/Columns", 1), ("/BitsPerComponent", 8))
    )
    if get(settings, "/Predictor") not in _PNG_PREDICTORS or colours not in _MODES or bits != 8:
        return None
    (rows, spare), mode = divmod(inflated_size, 1 + colours * columns), _MODES[colours]
    return None if spare else Image.frombytes(mode, (columns, rows), content, "zip", mode).tobytes()
