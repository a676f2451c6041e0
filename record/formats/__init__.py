"""Each format's grammar and frozen models. A record keeps the format of its first entry."""

from . import format1, format2, format3

FORMATS = {known.number: known for known in (format1.FORMAT, format2.FORMAT, format3.FORMAT)}
NEWEST = FORMATS[max(FORMATS)]
