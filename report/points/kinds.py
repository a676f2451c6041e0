"""Makes a point, and says which section of the report explains it."""

from ...schemas.answers import Point


def point(title: str, text: str, section: str, serious: bool = True) -> Point:
    return Point(title=title, text=text, section=section, serious=serious)
