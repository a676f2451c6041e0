"""Where a page of an issued report has text. It reads the operators that WeasyPrint writes."""

import re
from collections.abc import Iterator
from typing import Any

from .objects import Box, get, numbers, raw

Matrix = tuple[float, ...]

_IDENTITY: Matrix = (1, 0, 0, 1, 0, 0)
_LETTER_HEIGHT = 0.7  # of the font's size
_GLYPHS_OR_SHIFT = re.compile(r"<([0-9a-fA-F]*)>|(-?[\d.]+)")


def covers_text(page: Any, box: Box) -> bool:
    left, bottom, right, top = box
    contents = get(page, "/Contents")
    streams = [part.get_object() for part in contents] if isinstance(contents, list) else [contents]
    drawing = b"\n".join(stream.data for stream in streams)
    return any(
        x1 < right and left < x2 and y1 < top and bottom < y2
        for x1, y1, x2, y2 in _text_boxes(drawing, get(page, "/Resources"), _IDENTITY)
    )


def _text_boxes(drawing: bytes, resources: Any, matrix: Matrix) -> Iterator[Box]:
    saved: list[tuple[Matrix, str, float]] = []
    text_matrix, font, size = _IDENTITY, "", 0.0
    widths: dict[str, dict[int, float]] = {}
    for line in drawing.decode("latin-1").splitlines():
        match line.split():
            case ["q"]:
                saved.append((matrix, font, size))
            case ["Q"]:
                matrix, font, size = saved.pop()
            case [*operands, "cm"]:
                matrix = _product(tuple(map(float, operands)), matrix)
            case [*operands, "Tm"]:
                text_matrix = tuple(map(float, operands))
            case [name, points, "Tf"]:
                font, size = name, float(points)
            case [*parts, "TJ"]:
                if font not in widths:
                    widths[font] = _glyph_widths(get(get(resources, "/Font"), font))
                length = size * _length("".join(parts), widths[font])
                yield _bounds(length, size * _LETTER_HEIGHT, _product(text_matrix, matrix))
                text_matrix = _product((1, 0, 0, 1, length, 0), text_matrix)
            case [name, "Do"]:
                group = get(get(resources, "/XObject"), name)
                if get(group, "/Subtype") == "/Form":
                    placed = _product(numbers(raw(group, "/Matrix")) or _IDENTITY, matrix)
                    yield from _text_boxes(group.data, get(group, "/Resources"), placed)


def _glyph_widths(font: Any) -> dict[int, float]:
    listed = numbers(raw(get(font, "/DescendantFonts")[0].get_object(), "/W")) or []
    return {
        glyph: width
        for first, run in zip(listed[::2], listed[1::2], strict=True)
        for glyph, width in enumerate(run, start=int(first))
    }


def _length(shown: str, widths: dict[int, float]) -> float:
    """The length of a run of text, as a multiple of the font's size."""
    total = 0.0
    for glyphs, shift in _GLYPHS_OR_SHIFT.findall(shown):
        total += sum(widths.get(int(code, 16), 1000) for code in re.findall("....", glyphs))
        total -= float(shift or 0)
    return total / 1000


def _product(first: Matrix, then: Matrix) -> Matrix:
    a, b, c, d, e, f = first
    g, h, i, j, _, _ = then
    return (a * g + b * i, a * h + b * j, c * g + d * i, c * h + d * j, *_moved(e, f, then))


def _moved(x: float, y: float, matrix: Matrix) -> tuple[float, float]:
    a, b, c, d, e, f = matrix
    return a * x + c * y + e, b * x + d * y + f


def _bounds(width: float, height: float, matrix: Matrix) -> Box:
    xs, ys = zip(*(_moved(x, y, matrix) for x in (0, width) for y in (0, height)), strict=True)
    return min(xs), min(ys), max(xs), max(ys)
