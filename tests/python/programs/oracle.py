"""oracle.py MODULE ARGUMENT...: builds the module's heap and waits. Then says what the collector frees of it."""
import gc
import importlib
import json
import sys
import types
import warnings
from collections import OrderedDict, defaultdict, deque

# `objects` lists none of these.
CONTAINERS = {tuple, list, dict, set, frozenset, deque, OrderedDict, defaultdict, types.CellType}


def census():
    """It makes no object that it would count, which could take the address of one that was freed."""
    found = set()
    for value in gc.get_objects():
        if type(value) not in CONTAINERS and type(value).__name__[:4] != "hamt":
            found.add((id(value), type(value).__name__))
    return found


warnings.simplefilter("ignore")
gc.disable()
heap = importlib.import_module(sys.argv[1])
while gc.collect():
    pass
heap.build(*sys.argv[2:])
before = census()
print("ready", flush=True)
sys.stdin.readline()

# What a finalizer has touched is freed by a later collection.
for _ in range(3):
    gc.collect()
after = census()
# A weak reference in a live table, such as a base's list of subclasses, is alive until its referent is freed,
# and so is its callback.
freed = [(address, name) for address, name in before - after
         if name not in ("ReferenceType", "builtin_function_or_method")]
print(json.dumps({"freed": freed, "kept": list(before & after)}), flush=True)
