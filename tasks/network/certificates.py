"""The authorities that are trusted, and the completion of a chain that lacks an intermediate certificate.

A certificate says where its issuer's can be fetched (Authority Information Access, RFC 5280, 4.2.2.1).
Anyone can write such an address, so what is fetched is used only once it is shown to lead to an authority
that was trusted already. Windows and macOS do all this themselves.
"""

import ipaddress
import os
import ssl
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import certifi
import httpx
import truststore
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, pkcs7
from cryptography.x509.verification import PolicyBuilder, Store, VerificationError

from tasks.errors import UntrustedError, UsageError
from tasks.network.proxies import is_loopback

# The environment variables in which the HTTP libraries look for more authorities.
_VARIABLES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")

_MOST_FETCHED = 3
_MAX_BYTES = 100_000
_UNKNOWN = "it does not lead to a trusted authority"


def trust(host: str, bundle: Path | None) -> ssl.SSLContext:
    """A verifying context for connections to `host`. `bundle` is `sources.ca_bundle`."""
    return _usual_trust(host) if bundle is None else _system_trust(bundle)


def authorities(bundle: Path | None) -> list[bytes]:
    """The trusted certificates in DER, for libraries that cannot use an SSL context.

    Python cannot list macOS's keychain, nor a folder named in SSL_CERT_DIR, so these are left out.
    """
    context = ssl.create_default_context()
    _load_files(context, bundle)
    return context.get_ca_certs(binary_form=True)


@cache
def _usual_trust(host: str) -> ssl.SSLContext:
    """Each host has its own context, since truststore locks it during a handshake, which may be slow."""
    return _system_trust(None)


def _system_trust(bundle: Path | None) -> ssl.SSLContext:
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    # The user or the system chose every certificate here, so each is trusted even if it is not a root.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    _load_files(context, bundle)
    return context


def _load_files(context: ssl.SSLContext, bundle: Path | None) -> None:
    context.load_verify_locations(certifi.where())
    for file in set(filter(None, map(os.environ.get, _VARIABLES))):
        # The variable may be meant for another program. Ignoring a bad file is safe, since less is trusted.
        with suppress(OSError):
            context.load_verify_locations(file)
    if bundle is not None:
        try:
            context.load_verify_locations(bundle)
        except OSError:
            raise UsageError(
                f"sources.ca_bundle: {bundle} is missing or is not a PEM file. Correct the path, or save "
                "the certificates as PEM"
            ) from None


def completed_trust(url: httpx.URL, bundle: Path | None, timeout: float) -> ssl.SSLContext:
    """A verifying context that has the intermediates of the server at `url`. Raises `UntrustedError`."""
    leaf = _presented(url, timeout)
    roots = _roots(bundle)
    verifier = PolicyBuilder().store(Store(roots)).build_server_verifier(_subject(url))
    fetched: list[x509.Certificate] = []
    last = leaf
    for _ in range(_MOST_FETCHED):
        last = _issuer(last, url, bundle, timeout)
        fetched.append(last)
        with suppress(VerificationError):
            return _context(verifier.verify(leaf, fetched)[1:])
    raise UntrustedError(_UNKNOWN)


def _context(chain: list[x509.Certificate]) -> ssl.SSLContext:
    """`chain` is verified, and ends with the authority."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    # With this flag, which Python 3.13's default context has, each certificate loaded is a trust anchor.
    context.verify_flags &= ~ssl.VERIFY_X509_PARTIAL_CHAIN
    context.load_verify_locations(cadata=b"".join(each.public_bytes(Encoding.DER) for each in chain))
    return context


class _Presented(Exception):
    """Carries the server's certificate out of a handshake, before any request is sent."""


def _presented(url: httpx.URL, timeout: float) -> x509.Certificate:
    """The server's certificate, unverified. httpx makes the connection, since it may need a proxy."""
    names = []

    def watch(event: str, details: dict[str, Any]) -> None:
        if event.endswith("start_tls.started"):
            names.append(details["server_hostname"])
        # A proxy may have a handshake of its own first.
        elif event.endswith("start_tls.complete") and names[-1] == url.raw_host.decode():
            stream = details["return_value"]
            certificate = stream.get_extra_info("ssl_object").getpeercert(True)
            stream.close()
            raise _Presented(certificate)

    origin = httpx.URL(scheme="https", host=url.host, port=url.port)
    with httpx.Client(verify=False, timeout=timeout, trust_env=not is_loopback(str(origin))) as client:
        try:
            client.head(origin, extensions={"trace": watch})
        except _Presented as presented:
            with suppress(ValueError, TypeError, x509.InvalidVersion):
                return x509.load_der_x509_certificate(presented.args[0])
    raise UntrustedError("the certificate cannot be read")


def _roots(bundle: Path | None) -> list[x509.Certificate]:
    roots = []
    # Some old authorities break rules that cryptography warns of, or enforces.
    with warnings.catch_warnings(action="ignore"):
        for der in authorities(bundle):
            with suppress(ValueError, x509.InvalidVersion):
                roots.append(x509.load_der_x509_certificate(der))
    return roots


def _subject(url: httpx.URL) -> x509.DNSName | x509.IPAddress:
    try:
        return x509.IPAddress(ipaddress.ip_address(url.host))
    except ValueError:
        return x509.DNSName(url.raw_host.decode())


def _issuer(
    certificate: x509.Certificate, server: httpx.URL, bundle: Path | None, timeout: float
) -> x509.Certificate:
    fault = _UNKNOWN
    for address in _issuer_addresses(certificate)[:_MOST_FETCHED]:
        # A remote server's certificate must not make tailwatch call a service on this machine.
        if is_loopback(str(address)) and not is_loopback(str(server)):
            continue
        try:
            candidates = _certificates(_download(address, bundle, timeout))
        except (httpx.HTTPError, ValueError):
            fault = f"it lacks an intermediate certificate, which could not be fetched from {address.host}"
            continue
        for candidate in candidates:
            if candidate.subject == certificate.issuer:
                return candidate
    raise UntrustedError(fault)


def _issuer_addresses(certificate: x509.Certificate) -> list[httpx.URL]:
    try:
        access = certificate.extensions.get_extension_for_class(x509.AuthorityInformationAccess).value
        addresses = [
            httpx.URL(each.access_location.value)
            for each in access
            if each.access_method == x509.AuthorityInformationAccessOID.CA_ISSUERS
            and isinstance(each.access_location, x509.UniformResourceIdentifier)
        ]
    except (x509.ExtensionNotFound, x509.DuplicateExtension, ValueError, httpx.InvalidURL):
        return []
    return [address for address in addresses if address.scheme in ("http", "https")]


def _download(address: httpx.URL, bundle: Path | None, timeout: float) -> bytes:
    deadline, body = time.monotonic() + timeout, b""
    verify, local = trust(address.host, bundle), is_loopback(str(address))
    with httpx.stream("GET", address, verify=verify, timeout=timeout, trust_env=not local) as reply:
        for chunk in reply.raise_for_status().iter_bytes():
            body += chunk
            if len(body) > _MAX_BYTES or time.monotonic() > deadline:
                raise ValueError("too large or too slow for a certificate")
    return body


def _certificates(body: bytes) -> list[x509.Certificate]:
    """The standard allows DER and PKCS #7, and some authorities send PEM."""
    readers: tuple[Callable[[bytes], list[x509.Certificate]], ...] = (
        lambda der: [x509.load_der_x509_certificate(der)],
        x509.load_pem_x509_certificates,
        pkcs7.load_der_pkcs7_certificates,
    )
    for read in readers:
        with suppress(ValueError, x509.InvalidVersion):
            return read(body)
    raise ValueError("not a certificate")
