"""The shortcuts of a linearized ("fast web view") PDF, as annex F of ISO 32000-1 lays them out.

Viewers may find the pages through them and not through the page tree, so both must agree.
"""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from pyhanko.pdf_utils.reader import PdfFileReader

from .objects import Altered, get, numbers, pages
from .streams import decoded

_HEADER_BYTES = 36


def check_hints(pdf: PdfFileReader, parameters: Any, objects: Mapping[int, Any]) -> None:
    """Check that the shortcuts lead to the pages. `objects` are the file's, by where they start."""
    first, *others = (page.idnum for page in pages(pdf))
    position, _ = numbers(get(parameters, "/H"))
    hints, still_encoded = decoded(objects[position])
    if (
        still_encoded
        or (get(parameters, "/O"), get(parameters, "/N")) != (first, 1 + len(others))
        or get(parameters, "/P") not in (None, 0)
        or _later_pages(hints, len(others)) != others
    ):
        raise Altered("its index for fast web view leads to other pages than the report's")


def _later_pages(hints: bytes, count: int) -> list[int]:
    """The object numbers of the pages after the first. They start at 1, and each leads its own."""
    fewest, width = int.from_bytes(hints[:4]), int.from_bytes(hints[8:10])
    bits = "".join(f"{byte:08b}" for byte in hints[_HEADER_BYTES : _HEADER_BYTES + 4 * count])
    sizes = (fewest + int(bits[n * width : (n + 1) * width] or "0", 2) for n in range(1, count))
    return list(accumulate(sizes, initial=1))[:count]
