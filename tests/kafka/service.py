"""A small web service on loopback, which can go away and come back."""

import json
import ssl
import threading
from base64 import b64decode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from scripts.broker import HOST, free_port


class Service:
    """A subclass's `answer(path, login, body)` gives a status and JSON."""

    def __init__(self, certificates=None, *, mutual=False):
        """With a folder from `make_certificates`, it speaks TLS."""
        self.port, self.asked = free_port(), []
        self.url = f"http{'s' if certificates else ''}://{HOST}:{self.port}"
        self._server = self._tls = None
        if certificates:
            self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            self._tls.load_cert_chain(certificates / "keystore.pem")
            self._tls.load_verify_locations(certificates / "ca.pem")
            self._tls.verify_mode = ssl.CERT_REQUIRED if mutual else ssl.CERT_NONE

    def start(self):
        self._server = server = ThreadingHTTPServer((HOST, self.port), _Handler)
        server.service = self
        if self._tls:
            server.socket = self._tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def stop(self, *error):
        self._server.shutdown()
        self._server.server_close()

    __enter__, __exit__ = start, stop


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        service = self.server.service
        service.asked.append(self.path)
        login = b64decode(self.headers.get("Authorization", "").removeprefix("Basic ")).decode()
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        status, answer = service.answer(self.path, login, body)
        self.send_response(status)
        self.send_header("Content-Length", str(len(text := json.dumps(answer).encode())))
        self.end_headers()
        self.wfile.write(text)

    do_POST = do_GET

    def log_message(self, *arguments):
        pass
