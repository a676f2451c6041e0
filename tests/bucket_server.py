"""An S3 service on loopback (moto), behind a layer that counts requests and injects faults."""

import itertools
import logging
import re
import socket
import threading
from contextlib import contextmanager
from dataclasses import dataclass

_numbers = itertools.count()


@dataclass(frozen=True)
class Request:
    method: str
    key: str
    query: str

    @property
    def lists(self):
        return "list-type" in self.query


def _service():
    from moto.s3.models import s3_backends

    return s3_backends["123456789012"]["aws"]


class Bucket:
    """One bucket. Its methods go round the faults and the counts, as another party would.

    `fault(request, forward)` may answer in the service's place, with a Response; None hangs up.
    """

    def __init__(self, name):
        self.name, self.url = name, f"s3://{name}"
        self.requests, self.overwritten, self.fault = [], [], None

    def put(self, key, content):
        _service().put_object(self.name, key, content)

    def get(self, key):
        return self._objects()[key].value

    def delete(self, key):
        _service().delete_object(self.name, key)

    def _objects(self):
        return _service().buckets[self.name].keys

    def keys(self, prefix=""):
        return sorted(key for key in list(self._objects()) if key.startswith(prefix))

    def files(self, prefix=""):
        return {key: self.get(key) for key in self.keys(prefix)}

    def upload(self, folder, prefix):
        for path in sorted(path for path in folder.rglob("*") if path.is_file()):
            self.put(f"{prefix}/{path.relative_to(folder).as_posix()}", path.read_bytes())

    def download(self, prefix, folder):
        for key, content in self.files(f"{prefix}/").items():
            path = folder / key.removeprefix(f"{prefix}/")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        return folder


class BucketServer:
    def __init__(self):
        from moto.server import create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._moto, self._buckets = create_backend_app("s3"), {}
        # Moto checks a write's condition and then writes, where S3 does both at once.
        self._one_at_a_time = threading.Lock()
        self._http = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self._http.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.endpoint = f"http://127.0.0.1:{self._http.server_port}"

    @property
    def environment(self):
        """Dummy credentials, and loopback even for the metadata address."""
        return {
            "AWS_ACCESS_KEY_ID": "dummy-key-id",
            "AWS_SECRET_ACCESS_KEY": "dummy-secret-key",
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_METADATA_ENDPOINT": self.endpoint,
            "AWS_ALLOW_HTTP": "true",
            "NO_PROXY": "127.0.0.1",
        }

    def take_over(self, environment):
        """For a benchmark: put this service in the place of the user's cloud and store."""
        for name in list(environment):
            if name.startswith(("AWS_", "AZURE_", "GOOGLE_", "TRIALSEAL_")):
                del environment[name]
        environment.update(self.environment)

    def new_bucket(self):
        bucket = Bucket(f"bucket-{next(_numbers)}")
        _service().create_bucket(bucket.name, "us-east-1")
        self._buckets[bucket.name] = bucket
        return bucket

    def _answer(self, environ, start_response):
        from werkzeug.wrappers import Response

        name, _, key = environ["PATH_INFO"].lstrip("/").partition("/")
        request = Request(environ["REQUEST_METHOD"], key, environ["QUERY_STRING"])
        bucket = self._buckets.get(name) or Bucket(name)
        bucket.requests.append(request)

        def forward(*, ignoring=None):
            environ.pop(ignoring, None)
            with self._one_at_a_time:
                there = (
                    request.method == "PUT" and name in self._buckets and key in bucket._objects()
                )
                response = Response.from_app(self._moto, environ, buffered=True)
            if there and response.status_code == 200:
                bucket.overwritten.append(key)
            return response

        response = bucket.fault(request, forward) if bucket.fault else forward()
        if response is None:
            environ["werkzeug.socket"].shutdown(socket.SHUT_RDWR)
            response = Response(status=500)
        return response(environ, start_response)


def refusal(status, code="Refused"):
    from werkzeug.wrappers import Response

    return Response(f"<Error><Code>{code}</Code></Error>", status=status)


def cut_short(response, keep):
    """A listing with its first `keep` items only, which claims to be whole."""
    count = itertools.count()
    items = r"<(Contents|CommonPrefixes)>.*?</\1>"
    text = response.get_data(as_text=True)
    text = re.sub(items, lambda item: item[0] if next(count) < keep else "", text, flags=re.DOTALL)
    response.set_data(re.sub("<NextContinuationToken>.*?</NextContinuationToken>", "", text))
    return response


@contextmanager
def bucket_server():
    server = BucketServer()
    threading.Thread(target=server._http.serve_forever, daemon=True).start()
    try:
        yield server
    finally:
        server._http.shutdown()
