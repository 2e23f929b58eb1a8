"""Captures small heaps for the fuzzers to start from: seeds.py FOLDER."""
import random
import struct
import subprocess
import sys
import unittest
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE.parent / "e2e"), str(HERE.parent / "python")]
from files import freeze, gcore
from harness import BUILD, Target, text
from php_harness import php
from python_harness import python

PROGRAMS = BUILD / "tests" / "fuzz"
SEGMENT = struct.Struct("<IIQQQQQQ")
PT_LOAD, PAGE = 1, 4096
CHANGE_BYTES = 16


def outline(core: bytes, pages: int) -> bytes:
    """The core with only the first page of its first few segments, so that most mutations hit its structure."""
    table, count = struct.unpack_from("<Q", core, 32)[0], struct.unpack_from("<H", core, 56)[0]
    headers, contents = bytearray(core[:table]), bytearray()
    for kind, flags, offset, address, _, stored, size, align in SEGMENT.iter_unpack(
            core[table:table + count * SEGMENT.size]):
        if kind == PT_LOAD and stored:
            stored, pages = (PAGE if pages > 0 else 0), pages - 1
        headers += SEGMENT.pack(kind, flags, table + count * SEGMENT.size + len(contents), address, 0, stored, size,
                                align)
        contents += core[offset:offset + stored]
    return bytes(headers + contents)


def main(folder: Path) -> None:
    heaps = {
        "counted": [PROGRAMS / "fuzz_seed"],
        "one-bit": [PROGRAMS / "fuzz_seed", "--mode=one-bit", "--explicit=in-heap"],
    }
    for version in "7.4", "8.2", "8.5":
        try:
            heaps[f"php-{version}"] = [php(version), HERE / "seed.php"]
        except unittest.SkipTest as reason:
            print(f"skipped: {reason}", file=sys.stderr)
    for build in "debian", "3.14":
        try:
            heaps[f"python-{build}"] = [python(build), "-B", "-S", HERE / "seed.py"]
        except unittest.SkipTest as reason:
            print(f"skipped: {reason}", file=sys.stderr)
    files, changes = folder / "files", folder / "changes"
    files.mkdir(parents=True)
    changes.mkdir()
    for name, command in heaps.items():
        base = folder / f"{name}.base"
        with Target(*command, env={"PATH": "/usr/bin:/bin"}) as target:
            freeze(target)
            text("snapshot", target.pid, "-o", base)
            if name == "counted":
                core = gcore(target.pid, folder).read_bytes()
                small = subprocess.check_output([PROGRAMS / "fuzz_shrink", base])
                (files / "snapshot").write_bytes(small)
                for pages in (0, 1, 6):
                    (files / f"snapshot-{pages}").write_bytes(outline(small, pages))
                    (files / f"core-{pages}").write_bytes(outline(core, pages))
    chance = random.Random(1)
    for i in range(100):
        (changes / str(i)).write_bytes(chance.randbytes(CHANGE_BYTES * chance.randint(1, 48) + i % 2))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
