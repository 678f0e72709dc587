"""Which certificates are trusted, against servers on loopback with chains made for each test."""

import ssl
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, pkcs7

from tasks.errors import UntrustedError
from tasks.network.certificates import completed_trust
from tasks.network.client import over_http
from tests.office import ELSEWHERE, proxy, set_proxies, web_server


@dataclass
class Made:
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    def encoded(self, encoding=Encoding.DER):
        return self.certificate.public_bytes(encoding)


def make(name, issuer=None, issuer_at=None, *, host=None, days=30, issuer_name=None, is_authority=None):
    """A server's certificate if it has a `host`, else an authority's. With no `issuer`, it signs itself."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    signer = issuer.key if issuer else key
    own, named = (x509.Name.from_rfc4514_string(f"CN={each}") for each in (name, issuer_name or name))
    authority = not host if is_authority is None else is_authority
    builder = (
        x509.CertificateBuilder()
        .subject_name(own)
        .issuer_name(issuer.certificate.subject if issuer else named)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(days=60))
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.BasicConstraints(authority, None), True)
        .add_extension(x509.KeyUsage(True, *[False] * 4, authority, authority, False, False), True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False)
    )
    if host:
        builder = builder.add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address(host))]), False
        )
        builder = builder.add_extension(x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.SERVER_AUTH]), False)
    if issuer_at:
        where = x509.UniformResourceIdentifier(issuer_at)
        access = x509.AccessDescription(x509.AuthorityInformationAccessOID.CA_ISSUERS, where)
        builder = builder.add_extension(x509.AuthorityInformationAccess([access]), False)
    return Made(builder.sign(signer, hashes.SHA256()), key)


@pytest.fixture
def root(tmp_path, monkeypatch):
    """An authority in the operating system's store, as OpenSSL finds that."""
    made = make(f"Root of {tmp_path.name}")
    (tmp_path / "system.pem").write_bytes(made.encoded(Encoding.PEM))
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "system.pem"))
    return made


@pytest.fixture
def issuers():
    """Where authorities publish their certificates."""
    with web_server() as server:

        def publish(body, host="127.0.0.1"):
            path = f"/{len(server.pages)}"
            server.pages[path] = body
            return f"http://{host}:{server.server_port}{path}"

        server.publish = publish
        yield server


@pytest.fixture
def bank(tmp_path):
    @contextmanager
    def serving(leaf, host="127.0.0.1"):
        """A server that sends its own certificate and no other."""
        key = leaf.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        (tmp_path / "leaf.pem").write_bytes(key + leaf.encoded(Encoding.PEM))
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(tmp_path / "leaf.pem")
        with web_server(context) as server:
            server.pages["/prices"] = b"1,2"
            server.url = f"https://{host}:{server.server_port}/prices"
            yield server

    return serving


def get(url, bundle=None):
    return over_http(lambda client: client.get(url, follow_redirects=True).content, url, bundle, 10)


def assert_refused(server, reason):
    with pytest.raises(UntrustedError, match=reason):
        get(server.url)
    assert server.asked == []


def test_an_authority_in_the_systems_store_is_trusted(root, bank):
    with bank(make("bank", root, host="127.0.0.1")) as server:
        assert get(server.url) == b"1,2"


@pytest.mark.parametrize("form", ["der", "pem", "pkcs7"])
def test_a_missing_intermediate_is_fetched(root, issuers, bank, form):
    middle = make("Middle", root)
    body = {
        "der": middle.encoded(),
        "pem": middle.encoded(Encoding.PEM),
        "pkcs7": pkcs7.serialize_certificates([root.certificate, middle.certificate], Encoding.DER),
    }[form]
    with bank(make("bank", middle, issuers.publish(body), host="127.0.0.1")) as server:
        assert get(server.url) == b"1,2"
        # The connection that only looked at the certificate sent no request.
        assert server.asked == [("GET", "/prices", b"")]


def test_two_intermediates_are_fetched_after_a_redirect_and_under_an_authority_of_the_bundle(
    tmp_path, issuers, bank
):
    own = make("Own root")
    (tmp_path / "bundle.pem").write_bytes(own.encoded(Encoding.PEM))
    upper = make("Upper", own)
    lower = make("Lower", upper, issuers.publish(upper.encoded()))
    with bank(make("bank", lower, issuers.publish(lower.encoded()), host="127.0.0.1")) as server:
        with web_server() as old:
            old.script = [(302, {"Location": server.url})] * 2
            assert get(f"http://127.0.0.1:{old.server_port}", tmp_path / "bundle.pem") == b"1,2"
        with pytest.raises(UntrustedError):
            get(server.url)


def test_a_chain_is_completed_through_the_proxy(root, issuers, bank, monkeypatch):
    middle = make("Middle", root)
    address = issuers.publish(middle.encoded(), ELSEWHERE)
    with proxy() as office, bank(make("bank", middle, address, host=ELSEWHERE), ELSEWHERE) as server:
        set_proxies(monkeypatch, HTTP_PROXY=office.url, HTTPS_PROXY=office.url)
        assert get(server.url) == b"1,2"
        assert f"GET {address}" in office.asked


def test_the_completed_context_verifies_and_takes_no_partial_chain(root, issuers, bank):
    middle = make("Middle", root)
    with bank(make("bank", middle, issuers.publish(middle.encoded()), host="127.0.0.1")) as server:
        context = completed_trust(httpx.URL(server.url), None, 10)
    assert context.check_hostname and context.verify_mode == ssl.CERT_REQUIRED
    assert not context.verify_flags & ssl.VERIFY_X509_PARTIAL_CHAIN


@pytest.mark.parametrize("kind", ["root", "root in another case", "middle", "middle and root", "forged"])
def test_a_self_made_chain_is_refused(root, issuers, bank, kind):
    own = make("Own root")
    issuer = {
        "root": own,
        # OpenSSL compares names without regard to case, so to it this one is self-signed too.
        "root in another case": make("Own root", issuer_name="OWN ROOT"),
        "middle": make("Middle", own),
        "middle and root": make("Middle", own, issuers.publish(own.encoded())),
        "forged": make("Middle", make(root.certificate.subject.rfc4514_string().removeprefix("CN="))),
    }[kind]
    with bank(make("bank", issuer, issuers.publish(issuer.encoded()), host="127.0.0.1")) as server:
        assert_refused(server, "does not lead to a trusted authority")
    assert issuers.asked


@pytest.mark.parametrize(
    ("of_middle", "of_leaf"),
    [({"days": -1}, {}), ({"is_authority": False}, {}), ({}, {"days": -1}), ({}, {"host": ELSEWHERE})],
    ids=["expired intermediate", "no authority", "expired", "another host"],
)
def test_completing_a_chain_excuses_no_other_fault(root, issuers, bank, of_middle, of_leaf):
    middle = make("Middle", root, **of_middle)
    leaf = make("bank", middle, issuers.publish(middle.encoded()), **{"host": "127.0.0.1"} | of_leaf)
    with bank(leaf) as server:
        assert_refused(server, "could not be verified")


@pytest.mark.parametrize("body", [b"<html>Blocked</html>", b"0" * 200_000], ids=["page", "large"])
def test_an_intermediate_that_cannot_be_fetched_is_named_as_the_cause(root, issuers, bank, body):
    with bank(make("bank", make("Middle", root), issuers.publish(body), host="127.0.0.1")) as server:
        assert_refused(server, r"could not be fetched from 127.0.0.1.*sources.ca_bundle")


def test_an_expired_certificate_says_so(root, bank):
    with bank(make("bank", root, host="127.0.0.1", days=-1)) as server:
        assert_refused(server, "certificate has expired")


def test_a_server_elsewhere_cannot_send_us_to_this_machine(root, issuers, bank, monkeypatch):
    middle = make("Middle", root)
    leaf = make("bank", middle, issuers.publish(middle.encoded()), host=ELSEWHERE)
    with proxy() as office, bank(leaf, ELSEWHERE) as server:
        set_proxies(monkeypatch, HTTPS_PROXY=office.url)
        assert_refused(server, "could not be verified")
    assert issuers.asked == []
