"""A cloud client's errors in plain words.

Its own text is never passed on: that quotes the request's URL, whose query may be a signature.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from ...schemas.errors import InputError, TransientError, TrialsealError

_STATUS = re.compile(r"status code: (\d{3})")
_CODE = re.compile(r"<Code>(\w{1,60})</Code>")
_NO_BUCKET = ("NoSuchBucket", "ContainerNotFound")
_BAD_CREDENTIALS = (
    "InvalidAccessKeyId",
    "SignatureDoesNotMatch",
    "ExpiredToken",
    "InvalidToken",
    "AuthenticationFailed",
)
_WORTH_ANOTHER_TRY = ("408", "409", "429", "5")


class NoConditionalWritesError(InputError):
    def __init__(self, url: str) -> None:
        super().__init__(
            f"{url}: this service does not honour conditional writes (If-None-Match), so two runs "
            "could both draw or seal. Keep the store in one that does, or in a folder."
        )


@contextmanager
def plain_faults(url: str, action: str = "read") -> Iterator[None]:
    """Turn obstore's errors into ours. `action` is a verb, as in "may not read it".

    A missing object raises FileNotFoundError, and one that is there already FileExistsError.
    """
    from obstore import exceptions

    try:
        yield
    except exceptions.AlreadyExistsError:
        raise FileExistsError(url) from None
    except exceptions.PreconditionError:
        raise TransientError(f"{url}: it changed while it was read. Try again.") from None
    except (exceptions.NotSupportedError, NotImplementedError):
        raise NoConditionalWritesError(url) from None
    except (exceptions.BaseError, FileNotFoundError) as error:
        raise _in_plain_words(error, url, action) from None


def _in_plain_words(error: Exception, url: str, action: str) -> Exception:
    text = str(error)
    status, code = (match[1] if (match := p.search(text)) else "" for p in (_STATUS, _CODE))
    answer = " ".join(filter(None, ["HTTP", status, code]))
    missing = isinstance(error, FileNotFoundError)
    if missing and action == "read" and code not in _NO_BUCKET:
        return FileNotFoundError(2, "No such object", url)
    if status == "404":
        bucket = "/".join(url.split("/")[:3])
        return InputError(f"{bucket}: no such bucket. Create it, or check its name and endpoint.")
    if status == "401" or code in _BAD_CREDENTIALS:
        return InputError(f"{url}: the credentials were refused ({answer}). Check or renew them.")
    if status == "403":
        return TrialsealError(
            f"{url}: these credentials may not {action} it ({answer}). Grant that permission, "
            "then run again; no record is harmed."
        )
    if status == "501":
        return NoConditionalWritesError(url)
    if "incorrectly configured region" in text or code == "AuthorizationHeaderMalformed":
        return InputError(f"{url}: the bucket is in another region. Set AWS_REGION to its own.")
    if "BadScheme" in text:
        return InputError(
            f"{url}: the endpoint is plain HTTP. Use HTTPS, or set AWS_ALLOW_HTTP=true "
            "(AZURE_ALLOW_HTTP or GOOGLE_ALLOW_HTTP for those clouds)."
        )
    if status and not status.startswith(_WORTH_ANOTHER_TRY):
        return TrialsealError(f"{url}: the service refused to {action} it ({answer}).")
    cause = f"keeps answering {answer}" if status else "cannot be reached, or timed out"
    return TransientError(f"{url}: the service {cause}. Try again later; no record is harmed.")
