"""A receiver of webhooks, on loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.statuses.pop(0) if self.server.statuses else 204
        self.server.requests.append((self.path, self.headers, body))
        if status is None:
            self.wfile.write(f"not HTTP: {self.path}\r\n\r\n".encode())
            return
        self.send_response(status)
        self.send_header("Location", f"{self.server.url}/moved")
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def receiving(*statuses, tls=None):
    """It answers with `statuses`, where None is nonsense, and then with 204. `requests` holds what came."""
    with HTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.statuses, server.requests = list(statuses), []
        server.url = f"http://127.0.0.1:{server.server_port}"
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
