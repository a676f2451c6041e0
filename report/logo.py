"""The organization's logo, embedded so that the report needs no other file."""

import base64
import contextlib
import io
import re
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from ..schemas.errors import InputError

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_BYTES = 5_000_000
# Over 600 dots an inch at the size that page 1 prints.
_MOST_PIXELS = (1600, 400)
# WeasyPrint drops a whole SVG whose style imports something that it may not fetch.
_CSS_IMPORT = re.compile(rb"""@import\s*(url\([^)<]*\)|"[^"<]*"|'[^'<]*')[^;<]*;?""", re.IGNORECASE)
_EMBEDDED_IMAGE = re.compile(rb"data:image/(?:png|jpe?g);base64,((?:[\w+/=\s]|&#\w+;)+)")
_FIX = "set logo under [report] to a PNG, JPEG or SVG file, or remove it"


def logo_uri(path: Path) -> str:
    """The file as a data URI, of an SVG or a PNG. Its content decides its type, not its name."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the logo ({error.strerror}); {_FIX}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: the logo is over {MAX_BYTES // 10**6} MB; use a smaller file")
    try:
        return (_svg_uri(content) if _is_svg(content) else _png_uri(content)).decode()
    except (OSError, SyntaxError, ValueError):
        message = f"{path}: the logo is damaged or is no image that can be used; {_FIX}"
        raise InputError(message) from None


def _is_svg(content: bytes) -> bool:
    try:
        return ElementTree.fromstring(content).tag == "{http://www.w3.org/2000/svg}svg"
    except (ElementTree.ParseError, LookupError, ValueError):
        return False


def _svg_uri(content: bytes) -> bytes:
    def converted(image: re.Match[bytes]) -> bytes:
        return _png_uri(base64.b64decode(re.sub(rb"&#\w+;", b"", image[1])))

    content = _EMBEDDED_IMAGE.sub(converted, _CSS_IMPORT.sub(b"", content))
    return b"data:image/svg+xml;base64," + base64.b64encode(content)


def _png_uri(content: bytes) -> bytes:
    from PIL import Image, ImageOps

    try:
        with Image.open(io.BytesIO(content), formats=("PNG", "JPEG")) as opened:
            image = _in_srgb(ImageOps.exif_transpose(opened) or opened)
    except Image.DecompressionBombError as error:
        raise ValueError from error
    image.thumbnail(_MOST_PIXELS)
    image.info.clear()
    png = io.BytesIO()
    image.save(png, "PNG")
    return b"data:image/png;base64," + base64.b64encode(png.getvalue())


def _in_srgb(image: "Image") -> "Image":
    """Converts to sRGB, which the PDF declares for all its colours: PDF/A then allows no CMYK."""
    from PIL import ImageCms

    if image.mode.startswith("I"):  # 16-bit grey, which a plain conversion would cut off at 255
        image = image.convert("I").point(lambda level: level / 257).convert("L")
    mode = "RGBA" if image.has_transparency_data else "RGB"
    if (profile := image.info.get("icc_profile")) and image.mode in ("CMYK", mode):
        with contextlib.suppress(ImageCms.PyCMSError):
            source, srgb = io.BytesIO(profile), ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, source, srgb, outputMode=mode) or image
    return image.convert(mode)
