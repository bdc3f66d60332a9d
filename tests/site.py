"""A loopback server that stands in for the download sites."""

from http.server import BaseHTTPRequestHandler, HTTPServer


class Site(HTTPServer):
    """A loopback server of `pages`, {path: bytes}; it sends only `share` of each.

    Its first answers have the `faults`: a status, "cut", or "cut unseen" with no length given.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.pages, self.requests, self.share, self.faults = {}, [], 1, []


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        page = self.server.pages.get(self.path, b"")
        fault = self.server.faults.pop(0) if self.server.faults else None
        self.send_response(fault if isinstance(fault, int) else 200 if page else 404)
        if fault != "cut unseen":
            self.send_header("Content-Length", str(len(page)))
        self.end_headers()
        self.wfile.write(page[: int((0.5 if fault else self.server.share) * len(page))])

    def log_message(self, *_):
        pass
