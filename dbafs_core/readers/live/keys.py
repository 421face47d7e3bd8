"""What unlocks one operator's feed: headers, and an OAuth2 token that renews itself."""

from __future__ import annotations

import json
import math
import os
import re
from dataclasses import dataclass, field
from time import monotonic

from dbafs_core.errors import DbafsError
from dbafs_core.settings.sources import FeedKeys

_RENEW_AFTER_SHARE_OF_LIFE = 0.9

Login = tuple[str, str] | None


class Token:
    """The client credentials grant of RFC 6749, section 4.4."""

    def __init__(self, url: str, client_id: str, client_secret: str, scope: str) -> None:
        self.url = url
        self.value = ""
        self._login = client_id, client_secret
        self._scope = scope
        self._renew_at_s = -math.inf

    @property
    def is_fresh(self) -> bool:
        return monotonic() < self._renew_at_s

    def forget(self) -> None:
        self._renew_at_s = -math.inf

    def requests(self) -> list[tuple[Login, dict[str, str]]]:
        """Servers want the credentials either as a login or in the form, so both are tried."""
        form = {"grant_type": "client_credentials"} | (
            {"scope": self._scope} if self._scope else {}
        )
        in_form = dict(zip(("client_id", "client_secret"), self._login, strict=True))
        return [(self._login, form), (None, form | in_form)]

    def accept(self, body: bytes) -> bool:
        """Take the token from a reply. False if it holds none."""
        try:
            grant = json.loads(body)
            value, life_s = grant["access_token"], float(grant.get("expires_in") or math.inf)
        except (ValueError, TypeError, KeyError, RecursionError):
            return False
        if not (isinstance(value, str) and value and _fits_a_header(value)):
            return False
        self.value, self._renew_at_s = value, monotonic() + life_s * _RENEW_AFTER_SHARE_OF_LIFE
        return True


@dataclass(frozen=True)
class Keys:
    """The secrets themselves, where `FeedKeys` only names their variables."""

    fixed: dict[str, str] = field(default_factory=dict, repr=False)
    token: Token | None = None

    @classmethod
    def from_environment(cls, named: FeedKeys) -> Keys:
        fixed = {header: _header(header, variable) for header, variable in named.headers.items()}
        if not named.token_url:
            return cls(fixed)
        client_id = _secret(named.client_id_variable, "the OAuth2 client's id")
        client_secret = _secret(named.client_secret_variable, "the OAuth2 client's secret")
        return cls(fixed, Token(named.token_url, client_id, client_secret, named.scope))

    def headers(self) -> dict[str, str]:
        return self.fixed | ({"Authorization": f"Bearer {self.token.value}"} if self.token else {})

    def __bool__(self) -> bool:
        return bool(self.fixed or self.token)


def _header(header: str, variable: str) -> str:
    # Neither name is echoed unless it looks like one: it could be the key itself.
    if not re.fullmatch(r"[A-Za-z][\w-]*", header, re.ASCII):
        raise DbafsError("Write a header as its name and a variable: Authorization=FEED_KEY.")
    value = _secret(variable, f"the header {header}")
    if not _fits_a_header(value):
        raise DbafsError(f"The key for the header {header} has characters that HTTP forbids.")
    return value


def _secret(variable: str, purpose: str) -> str:
    if value := os.environ.get(variable, "").strip():
        return value
    name = f" {variable}" if re.fullmatch(r"[A-Z_]+\d?", variable) else ""
    raise DbafsError(
        f"The environment variable{name} for {purpose} is not set. "
        "Export the key in a variable, and give that variable's name."
    )


def _fits_a_header(value: str) -> bool:
    return value.isascii() and value.isprintable()
