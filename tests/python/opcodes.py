"""Prints the running version's row of inspector/python/abi/opcodes.h."""
import dis
import opcode
import sys

OPERATIONS = {
    "EXTENDED_ARG": "X", "LOAD_CONST": "c", "LOAD_SMALL_INT": "c",
    "LOAD_ATTR": "a", "LOAD_METHOD": "m", "LOAD_GLOBAL": "g", "LOAD_NAME": "n", "LOAD_FAST": "f",
    "LOAD_FAST_CHECK": "f", "LOAD_FAST_BORROW": "f", "LOAD_DEREF": "d", "STORE_ATTR": "A", "STORE_GLOBAL": "G",
    "STORE_NAME": "N", "STORE_FAST": "F", "STORE_DEREF": "D", "STORE_SUBSCR": "I", "LOAD_FAST_LOAD_FAST": "p",
    "LOAD_FAST_BORROW_LOAD_FAST_BORROW": "p", "STORE_FAST_LOAD_FAST": "q", "STORE_FAST_STORE_FAST": "P",
}

operations, caches = ["."] * 256, ["0"] * 256
for name, number in dis._all_opmap.items():
    base = dis.deoptmap.get(name, name).removeprefix("INSTRUMENTED_")
    if number < 256 and base in opcode.opmap:
        sizes = opcode._inline_cache_entries
        operations[number] = OPERATIONS.get(base, ".")
        caches[number] = str(sizes.get(base, 0) if isinstance(sizes, dict) else sizes[opcode.opmap[base]])
operations, caches = ("\n ".join(f'"{"".join(row[at:at + 64])}"' for at in range(0, 256, 64))
                      for row in (operations, caches))
print(f"/* 3.{sys.version_info.minor} */\n{{{operations},\n {caches}}},")
