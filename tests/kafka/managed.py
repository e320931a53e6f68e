"""Apache Kafka behind a proxy that withholds something, as managed services do."""

import io
import socket
import socketserver
import struct
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

from aiokafka.protocol.admin import ApiVersionRequest, CreateTopicsRequest
from aiokafka.protocol.produce import ProduceRequest

from scripts.broker import HOST

POLICY_VIOLATION, UNSUPPORTED_COMPRESSION_TYPE = 44, 76
_REQUESTS = {
    kind.API_KEY: kind for kind in (ApiVersionRequest, CreateTopicsRequest, ProduceRequest)
}
_CODEC_BYTE = 22


@contextmanager
def managed(kafka, *, api_keys=(), topic_settings=(), codec=None):
    """A broker without these requests, settings (`key=value`) or codec (by its number)."""

    def answer(request, forward):
        if request.API_KEY == ApiVersionRequest.API_KEY:
            response = request.RESPONSE_TYPE.decode(forward(request))
            response.api_versions = [api for api in response.api_versions if api[0] not in api_keys]
            return response.encode()
        if request.API_KEY == CreateTopicsRequest.API_KEY:
            refused = {
                name: (name, POLICY_VIOLATION, f"{key} is not allowed")
                for name, *_, config in request.create_topic_requests
                for key, value in config
                if f"{key}={value}" in topic_settings
            }
            topics = request.create_topic_requests
            request.create_topic_requests = [topic for topic in topics if topic[0] not in refused]
            response = request.RESPONSE_TYPE.decode(forward(request))
            response.topic_errors += refused.values()
            return response.encode()
        topic, [(partition, batch), *_] = request.topics[0]
        if batch[_CODEC_BYTE] & 0b111 == codec:
            refusal = partition, UNSUPPORTED_COMPRESSION_TYPE, -1, -1, -1
            response = request.RESPONSE_TYPE([(topic, [refusal])], 0)
            return response.encode()
        return forward(request)

    class Proxy(socketserver.BaseRequestHandler):
        def handle(self):
            broker = socket.create_connection((HOST, kafka.ports["PLAINTEXT"]))
            with broker, suppress(OSError, struct.error):
                while True:
                    reply = _serve(_receive(self.request), broker, answer)
                    _send(self.request, reply.replace(real, own))

    with socketserver.ThreadingTCPServer((HOST, 0), Proxy) as server:
        server.daemon_threads, port = True, server.server_address[1]
        real, own = (HOST.encode() + n.to_bytes(4) for n in (kafka.ports["PLAINTEXT"], port))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield SimpleNamespace(address=f"{HOST}:{port}", apache=True)
        finally:
            server.shutdown()


def _serve(message, broker, answer):
    key, version, correlation, name_length = struct.unpack_from(">hh4sh", message)
    head, body = message[: 10 + name_length], message[10 + name_length :]

    def forward(request=None):
        _send(broker, head + (request.encode() if request else body))
        return _receive(broker)[4:]

    if key not in _REQUESTS:
        return correlation + forward()
    (kind,) = (kind for kind in _REQUESTS[key]._CLASSES if version == kind.API_VERSION)
    return correlation + answer(kind.decode(io.BytesIO(body)), forward)


def _receive(link):
    (size,) = struct.unpack(">i", link.recv(4, socket.MSG_WAITALL))
    return link.recv(size, socket.MSG_WAITALL)


def _send(link, message):
    link.sendall(len(message).to_bytes(4) + message)
