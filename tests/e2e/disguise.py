"""A build of PHP that claims to be another, as far as its standard extension tells."""
import functools
import os
import subprocess

from php_harness import Script

TABLE_DATA, BUCKET_SIZE = 16, 32
MODULE_DEBUG, MODULE_NAME, MODULE_VERSION = 8, 32, 88
ELF_TYPE, POSITION_INDEPENDENT = 16, 3


@functools.lru_cache(maxsize=None)
def exports(program):
    rows = subprocess.check_output(["nm", "--dynamic", "--defined-only", program], text=True).splitlines()
    return {name: int(address, 16) for address, _, name in map(str.split, rows)}


class Disguised(Script):
    """The script waits in read() and never looks at what is overwritten."""

    def __init__(self, build, version, debug=False, thread_safe=False):
        super().__init__(build, "leak.php")
        self.version, self.flags = version, [debug, thread_safe]

    def __enter__(self):
        super().__enter__()
        module = self.standard_module()
        self.poke(self.word(module + MODULE_VERSION), self.version.encode())
        self.poke(module + MODULE_DEBUG, bytes(self.flags))
        return self

    def symbol(self, name):
        program = os.readlink(f"/proc/{self.pid}/exe")
        with open(f"/proc/{self.pid}/maps") as maps:
            start = next(int(line.split("-")[0], 16) for line in maps if line.endswith(program + "\n"))
        moved = self.peek(start + ELF_TYPE, 1)[0] == POSITION_INDEPENDENT
        return exports(program)[name] + start * moved

    def standard_module(self):
        bucket = self.word(self.symbol("module_registry") + TABLE_DATA)
        while self.peek(self.word(self.word(bucket) + MODULE_NAME), 9) != b"standard\0":
            bucket += BUCKET_SIZE
        return self.word(bucket)
