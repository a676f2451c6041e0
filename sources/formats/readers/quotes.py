"""Tell how a block of CSV escapes its quotes, and rewrite it so that they are doubled."""

import pyarrow as pa
import pyarrow.compute as pc

from ....schemas.locations import Quote

_INSIDE: dict[Quote, str] = {"double": r'([^"]|"")*', "backslash": r'([^"\\]|\\(?s:.))*'}


def with_doubled_quotes(data: bytes, separator: str, quote: Quote | None) -> bytes:
    r"""The same lines, with "" for each \" if that is how they are written."""
    if quote is None and b"\\" in data and b'\\"' in data:
        quote = _evident_quote(data, separator)
    if quote != "backslash":
        return data
    # Zero bytes were refused before, so one can stand in for an escaped backslash.
    return data.replace(b"\\\\", b"\0").replace(b'\\"', b'""').replace(b"\0", b"\\")


def _evident_quote(data: bytes, separator: str) -> Quote:
    """The first way in which every cell is well formed. A block may end inside its last."""
    text, ends = pa.scalar(data, pa.large_string()), rf"\r\n\x{{{ord(separator):x}}}"
    for may_stay_open in (False, True):
        for quote, inside in _INSIDE.items():
            cell = f'( *"{inside}" *|[^"{ends}][^{ends}]*)?'
            last = f'({cell}|"{inside})' if may_stay_open else cell
            if pc.match_substring_regex(text, f"^({cell}[{ends}])*{last}$").as_py():
                return quote
    return "double"
