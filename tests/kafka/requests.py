"""Requests that aiokafka lacks. Kafka's own tools would cost a JVM's start for each."""

from contextlib import contextmanager

from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import Array, Boolean, Float64, Int16, Int32, Schema, String

_TEXT = String("utf-8")


def transactional_ids(rig):
    """By ListTransactions, whose answer is left as text."""

    class Listing(Response):
        API_KEY, API_VERSION, SCHEMA = 66, 0, Schema()
        decode = staticmethod(lambda data: data.read().decode(errors="replace"))

    class Struct(RequestStruct):
        API_KEY, API_VERSION, RESPONSE_TYPE, SCHEMA = 66, 0, Listing, Schema()
        FLEXIBLE_VERSION = True
        encode = staticmethod(lambda: b"\x01\x01\x00")  # no filters

    return _ask(rig, Struct)


@contextmanager
def quota(rig, bytes_per_s):
    """By AlterClientQuotas, on the client id that streamd gives."""
    entity = Array(("type", _TEXT), ("name", _TEXT))

    class Altered(Response):
        API_KEY, API_VERSION = 49, 0
        SCHEMA = Schema(("throttle", Int32), ("count", Int32), ("error_code", Int16))

    class Struct(RequestStruct):
        API_KEY, API_VERSION, RESPONSE_TYPE = 49, 0, Altered
        changes = Array(("key", _TEXT), ("value", Float64), ("remove", Boolean))
        SCHEMA = Schema(("entries", Array(("who", entity), ("what", changes))), ("dry", Boolean))

    def alter(remove):
        entry = [("client-id", "streamd")], [("consumer_byte_rate", bytes_per_s, remove)]
        assert _ask(rig, Struct, [entry], False).error_code == 0

    alter(False)
    try:
        yield
    finally:
        alter(True)


def _ask(rig, struct, *fields):
    class Own(Request[struct]):
        API_KEY = struct.API_KEY

        def build(self, kind):
            return kind(*fields)

    return rig.admin(lambda admin: admin._send_request(Own()))
