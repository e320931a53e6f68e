"""An OAuth token endpoint. Its tokens are unsigned, which Apache Kafka takes by default."""

import json
import time
from base64 import urlsafe_b64encode
from urllib.parse import parse_qs, unquote_plus

from tests.kafka.service import Service

SECRET = "s3cret: 100%+"
SCOPE = "kafka"


def token(user, life_s=600, scope=SCOPE):
    claims = {"sub": user, "iat": time.time() - 1, "exp": time.time() + life_s, "scope": scope}
    parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
    return "".join(urlsafe_b64encode(part).decode().rstrip("=") + "." for part in parts)


class Issuer(Service):
    life_s = 600

    def answer(self, path, login, body):
        user, secret = map(unquote_plus, login.split(":"))
        form = parse_qs(body)
        if secret != SECRET or form["grant_type"] != ["client_credentials"]:
            return 401, {"error": "invalid_client"}
        granted = token(user, self.life_s, *form.get("scope", ["none"]))
        return 200, {"access_token": granted, "expires_in": self.life_s}

    def login(self, **changes):
        """The `[kafka]` settings that use it."""
        return {
            "sasl_mechanism": "OAUTHBEARER",
            "sasl_username": "admin",
            "sasl_password": SECRET,
            "oauth_token_url": f"{self.url}/token",
            "oauth_scope": SCOPE,
        } | changes
