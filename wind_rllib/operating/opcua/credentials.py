"""The certificates and the password with which the controller and a server know each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization

from wind_rllib.errors import InputError
from wind_rllib.files.recording import read_bytes
from wind_rllib.files.text import read_text
from wind_rllib.operating.opcua.tags import TagFile

POLICIES = (  # those that the standard has not deprecated, the strongest first
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyBasic256Sha256,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
)
DER = serialization.Encoding.DER
PEM_MARK = b"-----BEGIN"


@dataclass(frozen=True)
class Certificates:
    """Ours with its key and its application URI, and the only one that a server may show. All are DER."""

    own: bytes
    private_key: bytes = field(repr=False)
    application_uri: str
    server: bytes


class Credentials:
    """Reads the files that a TAGS.yaml names, relative to its folder.

    Raises:
        InputError: If one cannot be read, a certificate is out of date, or the key is another's.
    """

    def __init__(self, file: TagFile) -> None:
        link, folder = file.link, file.path.parent
        self._file = file
        self._password = read_text(folder / link.password_file).rstrip("\r\n") if link.password_file else None
        if self._password == "":
            raise InputError(f"{folder / str(link.password_file)}: holds no password.")
        names = link.certificate, link.private_key, link.server_certificate
        self.certificates = _certificates(*(folder / str(name) for name in names)) if all(names) else None

    async def present(self, client: Client, endpoints: Sequence[ua.EndpointDescription]) -> None:
        """Set up a client that is about to connect to a server that offers `endpoints`.

        Raises:
            InputError: If the server shows another certificate, or does not offer the security that is asked.
        """
        path, link, certificates = self._file.path, self._file.link, self.certificates
        if link.user and self._password:
            client.set_user(link.user)
            client.set_password(self._password)
        if certificates is None:
            if all(one.SecurityMode != ua.MessageSecurityMode.None_ for one in endpoints):
                raise InputError(f"{path}: the server needs certificate, private_key and server_certificate.")
            return
        mode = ua.MessageSecurityMode.SignAndEncrypt
        shown = {
            one.SecurityPolicyUri: one.ServerCertificate for one in endpoints if one.SecurityMode == mode
        }
        policy = next((one for one in POLICIES if one.URI in shown), None)
        if policy is None:
            names = ", ".join(one.URI.partition("#")[2] for one in POLICIES)
            raise InputError(f"{path}: the server offers SignAndEncrypt with none of {names}.")
        # This only words the refusal: the channel is encrypted for our copy, whatever the server shows.
        if not (shown[policy.URI] or b"").startswith(certificates.server):
            raise InputError(f"{path}: server_certificate: {link.endpoint} shows another certificate.")
        client.application_uri = certificates.application_uri
        await client.set_security(
            policy, certificates.own, certificates.private_key, None, certificates.server, mode
        )


def _certificates(own_path: Path, key_path: Path, server_path: Path) -> Certificates:
    own, server, data = _certificate(own_path), _certificate(server_path), read_bytes(key_path)
    load = serialization.load_pem_private_key if PEM_MARK in data else serialization.load_der_private_key
    try:
        key = load(data, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(f"{key_path}: not a private key in PEM or DER, without a passphrase.") from None
    if key.public_key() != own.public_key():
        raise InputError(f"{key_path}: is not the key of {own_path}.")
    names = [one.value for one in own.extensions if isinstance(one.value, x509.SubjectAlternativeName)]
    uris = [uri for one in names for uri in one.get_values_for_type(x509.UniformResourceIdentifier)]
    if not uris:
        raise InputError(f"{own_path}: OPC UA needs a URI in the certificate's subjectAltName.")
    plain = key.private_bytes(DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return Certificates(own.public_bytes(DER), plain, uris[0], server.public_bytes(DER))


def _certificate(path: Path) -> x509.Certificate:
    data = read_bytes(path)
    load = x509.load_pem_x509_certificate if PEM_MARK in data else x509.load_der_x509_certificate
    try:
        certificate = load(data)
    except ValueError:
        raise InputError(f"{path}: not a certificate in PEM or DER.") from None
    first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not first <= datetime.now(UTC) <= last:
        raise InputError(f"{path}: is valid only from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC.")
    return certificate
