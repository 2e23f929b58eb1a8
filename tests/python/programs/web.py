"""web.py leaky|cut: a Flask worker whose view leaves a cycle for each request. It sends itself the requests."""
import gc
import http.client
import logging
import sys
import threading
import weakref

from flask import Flask
from werkzeug.serving import make_server

app = Flask("web")


class Export:
    def __init__(self):
        self.data = bytes(range(256)) * 2000
        self.on_progress = weakref.WeakMethod(self.log) if sys.argv[1] == "cut" else self.log  # on_progress

    def log(self):
        pass


@app.route("/")
def export():
    return str(len(Export().data))


logging.disable()
server = make_server("127.0.0.1", 0, app)
threading.Thread(target=server.serve_forever, daemon=True).start()
gc.collect()
gc.disable()
for path in ["/"] * 20 + ["/last"]:
    connection = http.client.HTTPConnection("127.0.0.1", server.server_port)
    connection.request("GET", path)
    connection.getresponse().read()
    connection.close()
print("ready", flush=True)
sys.stdin.readline()
