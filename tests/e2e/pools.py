"""Real pools of FastCGI workers, and requests to them."""
import contextlib
import os
import signal
import socket
import struct
import subprocess
import tempfile
import unittest
import uuid
from pathlib import Path

from harness import PATIENCE, current_call, wait_until
from php_harness import SCRIPTS, fetched, opcache, wait_for_read

LEAK = SCRIPTS / "leak.php"
FRONT = SCRIPTS / "front.php"


def children(pid):
    found = subprocess.run(["ps", "-o", "pid=", "--ppid", str(pid)], capture_output=True, text=True)
    return sorted(map(int, found.stdout.split()))


def fastcgi_request(parameters, keep_alive=False):
    begin, params, stdin, responder = 1, 4, 5, 1

    def record(kind, body=b""):
        return struct.pack(">BBHHxx", 1, kind, 1, len(body)) + body

    pairs = b"".join(struct.pack(">II", len(name) | 1 << 31, len(value) | 1 << 31) + name + value
                     for name, value in parameters.items())
    return (record(begin, struct.pack(">HB5x", responder, keep_alive)) + record(params, pairs) + record(params) +
            record(stdin))


def fastcgi_body(client):
    """Reads a response up to its last record."""
    end_request, stdout, output = 3, 6, b""
    with client.makefile("rb") as records:
        while True:
            header = records.read(8)
            assert len(header) == 8, f"the response broke off after {output}"
            kind, length, padding = struct.unpack(">xBxxHBx", header)
            body = records.read(length + padding)[:length]
            if kind == end_request:
                return output.partition(b"\r\n\r\n")[2].decode(errors="replace")
            output += body * (kind == stdout)


def has_fpm(build):
    return (fetched(build) / "php-fpm").exists()


def start_pool(build, folder):
    """Two workers, under php-fpm or else under php-cgi."""
    if not has_fpm(build):
        return subprocess.Popen([fetched(build) / "php-cgi", "-b", folder / "socket", *opcache(build)],
                                env={**os.environ, "PHP_FCGI_CHILDREN": "2"}, start_new_session=True)
    (folder / "conf").write_text(f"[global]\nerror_log={folder}/log\n[pool]\nlisten={folder}/socket\n"
                                 "pm=static\npm.max_children=2\n")
    return subprocess.Popen([fetched(build) / "php-fpm", "--nodaemonize", "--allow-to-run-as-root",
                             "--fpm-config", folder / "conf", *opcache(build)])


def is_accepting(pid):
    return current_call(pid)[0] in ("accept", "accept4")


def require_attach():
    scope = Path("/proc/sys/kernel/yama/ptrace_scope")
    if os.geteuid() and scope.exists() and int(scope.read_text()):
        raise unittest.SkipTest("Yama lets only root attach to a worker")


@contextlib.contextmanager
def pool(build, parent_folder):
    """Yields the master's id, and the folder that has its socket."""
    require_attach()
    folder = parent_folder / build
    folder.mkdir()
    os.mkfifo(folder / "in")
    (folder / "out").touch()
    master = start_pool(build, folder)
    try:
        wait_until(lambda: len(children(master.pid)) == 2 and all(map(is_accepting, children(master.pid))), "workers")
        yield master.pid, folder
    finally:
        if has_fpm(build):
            master.terminate()
        else:
            # A worker of php-cgi may outlive its master's SIGTERM. The master leads their process group.
            os.killpg(master.pid, signal.SIGKILL)
        master.wait(PATIENCE)


@contextlib.contextmanager
def request(folder):
    """Yields the worker that serves it, while that waits."""
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(PATIENCE)
        client.connect(str(folder / "socket"))
        client.sendall(fastcgi_request({b"SCRIPT_FILENAME": bytes(LEAK), b"REQUEST_METHOD": b"GET", b"PIPES": bytes(folder)}))
        wait_until(lambda: (folder / "out").read_text().endswith("ready\n"), "the request")
        worker = int((folder / "out").read_text().split()[-2])
        wait_for_read(worker)
        yield worker
        (folder / "out").write_text("")
        (folder / "in").write_text("\n")
        while client.recv(1 << 16):
            pass


class Fpm:
    """A php-fpm that serves front.php. Each argument has the settings of one pool."""

    def __init__(self, *pools, build="8.2", options=()):
        require_attach()
        self.pools = [f"pm=static\npm.max_children=2\n{lines}" for lines in pools or [""]]
        self.tag = uuid.uuid4().hex[:12]  # a pool's name is this and its number
        self.command = [fetched(build) / "php-fpm", "--nodaemonize", "--allow-to-run-as-root", *opcache(build), *options]

    def __enter__(self):
        self.temporary = tempfile.TemporaryDirectory(self.tag)
        self.folder = Path(self.temporary.name)
        (self.folder / "log").touch()
        (self.folder / "conf").write_text(f"[global]\nerror_log={self.folder}/log\n" + "".join(
            f"[{self.tag}{i}]\nlisten={self.folder}/{i}\n{lines}\n" for i, lines in enumerate(self.pools)))
        self.master = subprocess.Popen([*self.command, "--fpm-config", self.folder / "conf"])
        self.pid = self.master.pid
        wait_until(lambda: self.master.poll() is not None or "ready to handle" in self.log(), "the master")
        assert self.master.poll() is None, self.log()
        wait_until(lambda: all(map(is_accepting, self.workers())), "the workers")
        return self

    def __exit__(self, *_):
        self.master.terminate()
        self.master.wait(PATIENCE)
        self.temporary.cleanup()

    def log(self):
        return (self.folder / "log").read_text()

    def workers(self):
        return children(self.pid)

    def connect(self, number=0):
        client = socket.socket(socket.AF_UNIX)
        client.settimeout(PATIENCE)
        client.connect(str(self.folder / str(number)))
        return client

    @staticmethod
    def send(client, uri, keep_alive=False, **changes):
        """A parameter that is None is left out."""
        parameters = {"REQUEST_METHOD": "GET", "REQUEST_URI": uri, "QUERY_STRING": uri.partition("?")[2],
                      "SCRIPT_NAME": "/front.php", "SCRIPT_FILENAME": FRONT, **changes}
        client.sendall(fastcgi_request({name.encode(): os.fsencode(value) for name, value in parameters.items()
                                        if value is not None}, keep_alive))

    def get(self, uri, number=0, **changes):
        with self.connect(number) as client:
            self.send(client, uri, **changes)
            return fastcgi_body(client)
