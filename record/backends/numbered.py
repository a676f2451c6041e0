"""Change without overwriting: a value is a run of numbered objects, and the last one counts."""

from typing import Generic

from pydantic import ValidationError

from ...schemas.errors import RecordError
from ..cloud.client import BucketClient
from .backend import Note

_HIGHEST = 10**9 - 1


class Numbered(Generic[Note]):
    """The objects in one folder. `number` and `value` are those of the last that is known."""

    def __init__(self, client: BucketClient, folder: str, model: type[Note]) -> None:
        self._client, self._folder, self._model = client, folder, model
        self.number = 0
        self.value: Note | None = None

    def get(self, number: int) -> Note | None:
        if (content := self._client.get(self._key(number))) is None:
            return None
        try:
            return self._model.model_validate_json(content)
        except ValidationError:
            url = self._client.url(self._key(number))
            raise RecordError(f"{url}: trialseal did not write this. Delete it.") from None

    def put(self, number: int, value: Note) -> bool:
        """Whether the number is ours. A value must be unlike any rival's: it holds a token."""
        if ours := self._client.put_if_absent(self._key(number), value.model_dump_json().encode()):
            self.number, self.value = number, value
        return ours

    def last_listed(self) -> int:
        """A hint from one request, since a listing can be out of date. 0 where it is empty."""
        name = (self._client.first_key(self._folder) or "").rpartition("/")[2]
        return _HIGHEST - int(name) if name.isdecimal() else 0

    def latest(self) -> Note | None:
        """The last value, confirmed by asking for the next number."""
        following = self.number + 1 if self.number else max(self.last_listed(), 1)
        while (value := self.get(following)) is not None:
            self.number, self.value, following = following, value, following + 1
        return self.value

    def _key(self, number: int) -> str:
        """Names count down, so that a listing begins with the newest."""
        return f"{self._folder}/{_HIGHEST - number:09d}"
