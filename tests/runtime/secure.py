"""A broker with a listener for each kind of security, and its authorizer on."""

import re
import subprocess
from itertools import product

from aiokafka.conn import create_conn
from aiokafka.protocol.admin import CreateAclsRequest

from scripts.broker import Kafka
from tests.brokers import require_apache
from tests.kafka.issuer import SCOPE
from tests.tools import require

PASSWORD = "correct-horse-7"
KEY_PASSWORD = "battery-staple-9"
USERS = ("admin", "streamd", "operator", "north", "nobody")
LISTENERS = {
    "ASTRAY": "PLAINTEXT",
    "TLS": "SSL",
    "MUTUAL": "SSL",
    "LOGIN": "SASL_SSL",
    "CLEAR": "SASL_PLAINTEXT",
    "OAUTH": "SASL_SSL",
    "LAX": "SSL",
}
_SCRAM = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
_PLAIN = "org.apache.kafka.common.security.plain.PlainLoginModule required"
_OAUTH = (
    "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
    f'unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="{SCOPE}";'
)
# The protocol's numbers for the words of kafka-acls.sh.
RESOURCES = {"topic": 2, "group": 3, "transactional-id": 5}
OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "DescribeConfigs": 10}
LITERAL, PREFIXED = 3, 4
PERMISSIONS = {"deny": 2, "allow": 3}
NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -days 2"


def make_certificates(folder):
    """An authority, a broker and a client that it has signed, and a stranger that it has not.

    The authority `lax` has no key usage, and has signed a broker too.
    """

    def openssl(arguments):
        subprocess.run(["openssl", *arguments.split()], cwd=folder, check=True, capture_output=True)

    def issue(name, extras):
        openssl(f"req -x509 {NEW_KEY} -subj /CN={name} -keyout {name}.key -out {name}.pem {extras}")

    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
    address = "-addext subjectAltName=IP:127.0.0.1"
    issue("ca", "-nodes -addext keyUsage=critical,keyCertSign")
    issue("stranger", "-nodes")
    issue("broker", f"-nodes {signed} {address}")
    issue("client", f"-passout pass:{KEY_PASSWORD} {signed}")
    issue("lax", "-nodes")
    issue("lax-broker", f"-nodes {signed.replace(' ca.', ' lax.')} {address}")
    for prefix in ("", "lax-"):
        both = ((folder / f"{prefix}broker.{part}").read_text() for part in ("key", "pem"))
        (folder / f"{prefix}keystore.pem").write_text("".join(both))
    (folder / "password").write_text(f"{PASSWORD}\n")


def secure_kafka(folder, closed_port):
    """`admin` may do anything; the other users have no rights until they are granted some.

    The ASTRAY listener sends its clients on to the closed port.
    """
    require_apache()
    require("openssl")
    make_certificates(folder)
    users = " ".join(f'user_{name}="{PASSWORD}"' for name in USERS)
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "keystore.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca.pem",
        "listener.name.mutual.ssl.client.auth": "required",
        "listener.name.login.sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.login.plain.sasl.jaas.config": f"{_PLAIN} {users};",
        "listener.name.login.scram-sha-256.sasl.jaas.config": _SCRAM,
        "listener.name.login.scram-sha-512.sasl.jaas.config": _SCRAM,
        "listener.name.clear.sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.clear.scram-sha-512.sasl.jaas.config": _SCRAM,
        "listener.name.oauth.sasl.enabled.mechanisms": "OAUTHBEARER",
        "listener.name.oauth.oauthbearer.sasl.jaas.config": _OAUTH,
        "listener.name.oauth.oauthbearer.connections.max.reauth.ms": 3_600_000,
        "listener.name.lax.ssl.keystore.location": folder / "lax-keystore.pem",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:admin;User:CN=client",
    }
    credentials = []
    for bits in (256, 512):
        credentials += ["--add-scram", f"SCRAM-SHA-{bits}=[name=admin,password={PASSWORD}]"]
    kafka = Kafka(properties, listeners=LISTENERS, format_options=credentials)
    ports = kafka.ports | {"ASTRAY": closed_port}
    advertised = (f"{name}://127.0.0.1:{port}" for name, port in ports.items())
    kafka.properties["advertised.listeners"] = ",".join(advertised)
    return kafka


async def grant(kafka, commands):
    """Do what `kafka-acls.sh --add` does with these arguments, without a JVM's start for each."""
    link = await create_conn("127.0.0.1", kafka.ports["PLAINTEXT"])
    for command in commands:
        permission, user = re.search(r"--(allow|deny)-principal (\S+)", command).groups()
        pattern = PREFIXED if "--resource-pattern-type prefixed" in command else LITERAL
        resources = re.findall(rf"--({'|'.join(RESOURCES)}) (\S+)", command)
        for (kind, name), operation in product(
            resources, re.findall(r"--operation (\S+)", command)
        ):
            acl = (
                RESOURCES[kind],
                name,
                pattern,
                user,
                "*",
                OPERATIONS[operation],
                PERMISSIONS[permission],
            )
            response = await link.send(CreateAclsRequest(*acl))
            assert response.creation_responses[0][0] == 0
    await link.close()
