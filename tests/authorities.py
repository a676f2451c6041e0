"""A certificate authority, people who sign PDFs, and a timestamp authority on `openssl ts`."""

import io
import subprocess
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from asn1crypto import parser, tsp
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    pkcs12,
)
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from system_tools import require

_CURVE = ec.SECP256R1()


@dataclass
class Holder:
    """A key, and its certificate followed by those of its issuers."""

    key: object
    chain: list[x509.Certificate]

    def write(self, path):
        path.write_bytes(self.chain[0].public_bytes(Encoding.PEM))
        return path

    def as_pkcs12(self):
        return pkcs12.serialize_key_and_certificates(
            b"signer", self.key, self.chain[0], self.chain[1:], NoEncryption()
        )

    def as_pyhanko(self):
        from pyhanko.sign.signers import SimpleSigner

        return SimpleSigner.load_pkcs12_data(self.as_pkcs12(), ())

    def sign_with_poppler(self, pdf, folder, *flags):
        require("Poppler", "NSS tools")
        (folder / "given.pdf").write_bytes(pdf)
        (folder / "signer.p12").write_bytes(self.as_pkcs12())
        for command in (
            ["certutil", "-N", "-d", ".", "--empty-password"],
            ["pk12util", "-i", "signer.p12", "-d", ".", "-W", ""],
            ["pdfsig", "-nssdir", ".", "-nick", "signer", *flags, "given.pdf", "signed.pdf"],
        ):
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return (folder / "signed.pdf").read_bytes()

    def sign(self, pdf, field="Signature", *, box=None, page=-1, edit=None, spec=None, **metadata):
        """Sign in `field`, which is added if the PDF lacks it. `edit` changes more as it does."""
        from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
        from pyhanko.sign import fields, signers

        writer = IncrementalPdfFileWriter(io.BytesIO(pdf))
        if edit:
            edit(writer)
        return signers.sign_pdf(
            writer,
            signers.PdfSignatureMetadata(field_name=field, **metadata),
            self.as_pyhanko(),
            new_field_spec=(box or spec)
            and fields.SigFieldSpec(field, on_page=page, box=box, **spec or {}),
        ).getvalue()


def certify(name, issuer=None, *, ca=False, timestamping=False, days_left=365, rsa_key=False):
    """With no issuer, a root."""
    key = rsa.generate_private_key(65537, 2048) if rsa_key else ec.generate_private_key(_CURVE)
    now = datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
    builder = x509.CertificateBuilder(
        issuer_name=issuer.chain[0].subject if issuer else subject,
        subject_name=subject,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - timedelta(days=30),
        not_valid_after=now + timedelta(days=days_left),
    ).add_extension(x509.BasicConstraints(ca or not issuer, None), critical=True)
    key_id = x509.SubjectKeyIdentifier.from_public_key(key.public_key())
    builder = builder.add_extension(key_id, critical=False)
    if timestamping:
        uses = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.TIME_STAMPING])
        builder = builder.add_extension(uses, critical=True)
    certificate = builder.sign(issuer.key if issuer else key, hashes.SHA256())
    return Holder(key, [certificate, *(issuer.chain if issuer else [])])


_CONFIG = """\
[tsa]
default_tsa = test
[test]
serial = serial
signer_cert = signer.pem
signer_key = key.pem
certs = chain.pem
signer_digest = sha256
ess_cert_id_alg = sha256
default_policy = 1.2.3.4
digests = {digests}
accuracy = secs:1, millisecs:500
clock_precision_digits = 3
ordering = yes
tsa_name = yes
"""


class TimestampAuthority:
    """`answer` makes the HTTP reply to each query, and tests may replace it."""

    def __init__(self, folder, name="Test authority", digests="sha256, sha512"):
        require("OpenSSL")
        folder.mkdir(parents=True, exist_ok=True)
        root = certify(f"{name} root")
        self.issuer = certify(f"{name} issuer", root, ca=True)
        self.signer = signer = certify(name, self.issuer, timestamping=True)
        self.folder, self.root = folder, root.write(folder / "root.pem")
        self.queries, self.answer, self.lock = [], self.reply, threading.Lock()
        signer.write(folder / "signer.pem")
        # Against the order that DER asks for, as real authorities send it.
        chain = sorted(signer.chain[1:], key=lambda c: c.public_bytes(Encoding.DER), reverse=True)
        (folder / "chain.pem").write_bytes(b"".join(c.public_bytes(Encoding.PEM) for c in chain))
        (folder / "key.pem").write_bytes(
            signer.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        )
        (folder / "tsa.cnf").write_text(_CONFIG.format(digests=digests))

    def openssl(self, *words, given=None):
        command = ["openssl", "ts", *map(str, words)]
        with self.lock:
            done = subprocess.run(command, cwd=self.folder, input=given, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def reply(self, query):
        return self.openssl("-reply", "-config", "tsa.cnf", "-queryfile", "/dev/stdin", given=query)

    def token_for(self, path, digest="-sha256"):
        return self.reply(self.openssl("-query", "-data", path, digest, "-cert"))

    def stamp_pdf(self, pdf, digest):
        """Append a document timestamp."""
        from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
        from pyhanko.sign import signers, timestamps

        authority = self

        class Stamper(timestamps.TimeStamper):
            async def async_request_tsa_response(self, req):
                return tsp.TimeStampResp.load(authority.reply(req.dump()))

        writer = IncrementalPdfFileWriter(io.BytesIO(pdf))
        return signers.PdfTimeStamper(Stamper()).timestamp_pdf(writer, digest).getvalue()

    def signed_again(self, reply, *flags, signer=None):
        """The reply with its token signed by `openssl cms`, which knows more forms."""
        signer, parts = signer or self.signer, tsp.TimeStampResp.load(reply)
        stamp = bytes(parts["time_stamp_token"]["content"]["encap_content_info"]["content"])
        (self.folder / "again.p12").write_bytes(signer.as_pkcs12())
        (self.folder / "again.pem").write_bytes(
            b"".join(each.public_bytes(Encoding.PEM) for each in signer.chain[1:])
        )
        token = subprocess.run(
            [
                *("openssl", "cms", "-sign", "-cades", "-binary", "-nodetach", "-nosmimecap"),
                *("-econtent_type", "id-smime-ct-TSTInfo", "-outform", "DER", "-passin", "pass:"),
                *("-signer", "again.p12", "-certfile", "again.pem", *flags),
            ],
            cwd=self.folder,
            input=stamp,
            capture_output=True,
            check=True,
        ).stdout
        return parser.emit(0, 1, 16, parts["status"].dump() + token)  # a SEQUENCE

    @contextmanager
    def serving(self):
        """Gives its address, on loopback."""
        authority = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                query = self.rfile.read(int(self.headers["Content-Length"]))
                authority.queries.append((self.headers, query))
                reply = authority.answer(query)
                self.send_response(200 if reply else 503)
                self.end_headers()
                self.wfile.write(reply or b"")

            def log_message(self, *_):
                pass

        with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
            try:
                yield f"http://127.0.0.1:{server.server_port}/tsa"
            finally:
                server.shutdown()
