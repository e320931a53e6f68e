"""What the settings of any connection share: certificates, secrets and web addresses."""

from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import SecretStr, model_validator

from streamd.config.base import Section


class TlsSettings(Section):
    """The certificates for a connection. A server's own, and its host name, are always verified."""

    tls_ca_file: Path | None = None
    """PEM file of the authorities that sign the servers' certificates. Unset: the system's."""
    tls_cert_file: Path | None = None
    """PEM file of the client certificate, for servers that ask for one."""
    tls_key_file: Path | None = None
    """PEM file of the client certificate's key. Unset, the key is in `tls_cert_file`."""
    tls_key_password: SecretStr | None = None
    """Password of an encrypted key. Set it in the environment, or use the file below."""
    tls_key_password_file: Path | None = None
    """File that holds the key's password."""
    tls_strict: bool | None = None
    """Refuse certificates that bend RFC 5280, such as an authority's with no key usage. Unset:
    true from Python 3.13. Signatures, dates and host names are verified either way."""

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        given = self.given()
        for name in given:
            if f"{name}_file" in given:
                raise ValueError(f"set {name} or {name}_file, not both")
        if self.tls_key_file and not self.tls_cert_file:
            raise ValueError("tls_key_file needs tls_cert_file")
        return self

    def given(self, prefix: str = "") -> list[str]:
        """The settings whose names begin like this, and that are neither unset nor off."""
        return [name for name, value in self if value and name.startswith(prefix)]


def web_address(text: str) -> str:
    """An http or https URL that is safe to show in a log."""
    try:
        url = urlsplit(text.strip())
        usable = url.scheme in ("http", "https") and url.hostname and url.port != 0
    except ValueError:
        usable = False
    if not usable or "@" in text:
        # The text is not repeated: it may have a password in it.
        raise ValueError("give an http:// or https:// URL, with no user or password in it")
    return url.geturl()
