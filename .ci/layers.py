#!/usr/bin/env python3
"""Rejects an #include that points to a higher layer, or across to a folder of the same layer: layers.py [ROOT]."""
import os
import re
import sys
from pathlib import Path
from typing import Iterator, Optional

# Each folder, and the folders directly below it. A folder may include those, and all that they may include.
BELOW = {
    "gc/include": [],
    "gc/src": ["gc/include"],
    "samples": ["gc/include"],
    "inspector/base": [],
    "inspector/arch": ["inspector/base"],
    "inspector/target": ["inspector/arch"],
    "inspector/target/file": ["inspector/target"],
    "inspector/graph": ["inspector/target"],
    "inspector/malloc": ["inspector/target"],
    "inspector/analysis": ["inspector/graph", "inspector/malloc"],
    "inspector/immix": ["inspector/graph", "gc/include/unknot/layout.h"],
    "inspector/php/abi": ["inspector/graph"],
    "inspector/php/core": ["inspector/php/abi"],
    "inspector/php/types": ["inspector/php/core"],
    "inspector/php/roots": ["inspector/php/types"],
    "inspector/php/passes": ["inspector/php/roots"],
    "inspector/php": ["inspector/php/passes"],
    "inspector/python/abi": ["inspector/graph"],
    "inspector/python/core": ["inspector/python/abi"],
    "inspector/python/types": ["inspector/python/core"],
    "inspector/python/passes": ["inspector/python/types"],
    "inspector/python": ["inspector/python/passes"],
    "inspector": ["inspector/analysis", "inspector/target/file"],
    "inspector/launch": ["inspector"],
    "ui": ["inspector/launch"],
    "src": ["ui"],
}
# The one file that names the readers. Everything else reaches them through `struct reader`.
READER_LIST = "inspector/readers.c"
READERS = {"inspector/immix", "inspector/php", "inspector/python"}
# The subfolders of these belong to them. Any other new folder needs a row above.
UNDIVIDED = ("ui", "src", "gc/include")
TOP_FOLDERS = ("gc", "inspector", "samples", "src", "ui")
INCLUDE = re.compile(r'\s*#\s*include\s*[<"]([^>"]+)[>"]')


def layer_of(file: str) -> str:
    return next((folder for folder in UNDIVIDED if file.startswith(folder + "/")), os.path.dirname(file))


def allowed_for(layer: str) -> set[str]:
    return {layer}.union(*map(allowed_for, BELOW.get(layer, [])))


def resolve(root: Path, file: str, name: str) -> Optional[str]:
    """The project's file that an #include names, or None for a header of the system."""
    candidates = (os.path.normpath(os.path.join(folder, name)) for folder in (os.path.dirname(file), "", "gc/include"))
    return next((path for path in candidates if not os.path.isabs(path) and (root / path).is_file()), None)


def faults(root: Path, file: str) -> Iterator[str]:
    layer = layer_of(file)
    if layer not in BELOW:
        yield f"{file}: {layer} has no layer; give it a row in .ci/layers.py"
        return
    allowed = allowed_for(layer) | (READERS if file == READER_LIST else set())
    for number, line in enumerate((root / file).read_text().splitlines(), 1):
        match = INCLUDE.match(line)
        header = resolve(root, file, match[1]) if match else None
        if header and not allowed & {header, layer_of(header)}:
            yield f"{file}:{number}: {layer} may not include {header}, since {layer_of(header)} is not below it"


def main(root: Path) -> int:
    files = sorted(str(path.relative_to(root)) for top in TOP_FOLDERS for path in (root / top).rglob("*.[ch]"))
    found = [fault for file in files for fault in faults(root, file)]
    for fault in found:
        print(fault, file=sys.stderr)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1]))
