"""A stand-in for a Schema Registry, which confluent-kafka's own client and serializers fill."""

import json
from collections import defaultdict
from functools import cached_property
from urllib.parse import unquote, urlsplit

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import SerializationContext

from tests.kafka.service import Service

USER, PASSWORD = "key-1", "s3cret/+="


def record(name="Reading", **fields):
    """An Avro record's schema."""
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": field, "type": kind} for field, kind in fields.items()],
    }


def logical(kind, name, **more):
    return {"type": kind, "logicalType": name, **more}


class SchemaRegistry(Service):
    fault = None
    """An answer to give to every request."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.entries, self._subjects = [], defaultdict(list)
        self.table = {"url": self.url, "username": USER, "password": PASSWORD}

    def answer(self, path, login, body):
        if login != f"{USER}:{PASSWORD}":
            return 401, {"error_code": 401, "message": "Unauthorized"}
        if self.fault:
            return self.fault
        match [unquote(part) for part in urlsplit(path).path.split("/")[1:]]:
            case ["schemas", "ids", number] if 0 < int(number) <= len(self.entries):
                return 200, self.entries[int(number) - 1]
            case ["schemas", "ids", number]:
                return 404, {"error_code": 40403, "message": f"Schema {number} not found"}
            case ["subjects", subject, "versions"]:
                entry = json.loads(body)
                if entry.get("schemaType") == "AVRO":
                    del entry["schemaType"]  # the default is left out
                self.entries.append(entry)
                self._subjects[subject].append(len(self.entries))
                return 200, {"id": len(self.entries)}
            case ["subjects", subject, "versions", version]:
                number = self._subjects[subject][int(version) - 1]
                place = {"id": number, "subject": subject, "version": int(version)}
                return 200, self.entries[number - 1] | place
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}

    @cached_property
    def client(self):
        return SchemaRegistryClient({"url": self.url, "basic.auth.user.info": f"{USER}:{PASSWORD}"})

    def serializer(self, schema, kind="AVRO", references=(), field="value"):
        """A function from a value to its bytes."""
        schema = Schema(json.dumps(schema), kind, list(references))
        if kind == "AVRO":
            serialize = AvroSerializer(self.client, schema)
        else:
            serialize = JSONSerializer(schema, self.client)
        return lambda value: serialize(value, SerializationContext("readings", field))
