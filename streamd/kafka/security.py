"""Certificates and secrets, read from their files. `table` names a section in messages."""

import ssl
from pathlib import Path

from streamd.config.base import Section
from streamd.config.security import TlsSettings
from streamd.errors import ConfigError

_STRICT_ONLY = range(80, 94)
"""OpenSSL's X509_V_ERR codes for what it checks only under X509_V_FLAG_X509_STRICT."""


def tls_context(section: TlsSettings, table: str) -> ssl.SSLContext:
    """It verifies the server's certificate and host name."""
    for name in ("tls_ca_file", "tls_cert_file", "tls_key_file"):
        if file := getattr(section, name):
            _read(f"{table}.{name}", file)  # OpenSSL would not say which file it missed
    try:
        context = ssl.create_default_context(cafile=section.tls_ca_file)
    except ssl.SSLError:
        cause = f"no PEM certificate in {section.tls_ca_file}"
        raise ConfigError(f"{table}.tls_ca_file: {cause}") from None
    if section.tls_strict:
        context.verify_flags |= ssl.VERIFY_X509_STRICT
    elif section.tls_strict is not None:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if section.tls_cert_file:
        # With no password at all, OpenSSL would prompt for one at the terminal.
        password = secret(section, table, "tls_key_password")
        try:
            context.load_cert_chain(section.tls_cert_file, section.tls_key_file, password)
        except ssl.SSLError:
            raise ConfigError(
                f"{table}.tls_cert_file: cannot load the client certificate. It and tls_key_file "
                "must be a matching pair in PEM, and an encrypted key needs its tls_key_password"
            ) from None
    return context


def distrust(error: ssl.SSLCertVerificationError, table: str) -> str:
    """Why a server's certificate was refused, and the setting that settles it."""
    if error.verify_code in _STRICT_ONLY:
        return (
            f"its certificate fails the strict checks that are on from Python 3.13 "
            f"({error.verify_message}); reissue it, or set {table}.tls_strict = false, which "
            "still verifies it"
        )
    return f"its certificate is not trusted ({error.verify_message}); see {table}.tls_ca_file"


def secret(section: Section, table: str, name: str) -> str:
    """The setting of this name, or what is in the file that `name_file` gives, or else empty."""
    if file := getattr(section, f"{name}_file"):
        return text_of(f"{table}.{name}_file", file)
    value = getattr(section, name)
    return value.get_secret_value() if value else ""


def text_of(setting: str, file: Path) -> str:
    """A secret's file, less its line end."""
    try:
        text = _read(setting, file).decode().rstrip("\r\n")
    except UnicodeDecodeError:
        raise ConfigError(f"{setting}: {file} is not UTF-8 text") from None
    if not text:
        raise ConfigError(f"{setting}: {file} is empty")
    return text


def _read(setting: str, file: Path) -> bytes:
    try:
        return file.read_bytes()
    except OSError as error:
        raise ConfigError(f"{setting}: cannot read {file}: {error.strerror}") from None
