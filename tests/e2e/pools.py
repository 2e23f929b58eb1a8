"""Real pools of FastCGI workers, and requests to them."""
import contextlib
import os
import signal
import socket
import struct
import subprocess
import unittest
from pathlib import Path

from harness import PATIENCE, wait_until
from php_harness import SCRIPTS, fetched, opcache, wait_for_read

LEAK = SCRIPTS / "leak.php"


def children(pid):
    found = subprocess.run(["ps", "-o", "pid=", "--ppid", str(pid)], capture_output=True, text=True)
    return sorted(map(int, found.stdout.split()))


def fastcgi_request(parameters):
    begin, params, stdin, responder = 1, 4, 5, 1

    def record(kind, body=b""):
        return struct.pack(">BBHHxx", 1, kind, 1, len(body)) + body

    pairs = b"".join(struct.pack(">II", len(name) | 1 << 31, len(value) | 1 << 31) + name + value
                     for name, value in parameters.items())
    return record(begin, struct.pack(">H6x", responder)) + record(params, pairs) + record(params) + record(stdin)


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
    accept_system_calls = "43", "288"
    return Path(f"/proc/{pid}/syscall").read_text().split()[0] in accept_system_calls


@contextlib.contextmanager
def pool(build, parent_folder):
    """Yields the master's id, and the folder that has its socket."""
    scope = Path("/proc/sys/kernel/yama/ptrace_scope")
    if os.geteuid() and scope.exists() and int(scope.read_text()):
        raise unittest.SkipTest("Yama lets only root attach to a worker")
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
