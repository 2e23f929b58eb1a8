"""large.py SHAPE OBJECTS GARBAGE_SHARE: waits with that heap. Then prints the user CPU of a collection in
milliseconds, and how many instances it had dropped."""
import gc
import resource
import sys


class Node:
    def __init__(self, other):
        self.other = other


class Item:
    def __init__(self, order, number):
        self.order, self.name = order, f"item {number}"


def pair(_):
    first = Node(None)
    first.other = Node(first)
    return first


def order(number):
    made = Node(None)
    made.other = [Item(made, number) for _ in range(3)]
    return made


make, objects_each, instances_each = (order, 8, 4) if sys.argv[1] == "orders" else (pair, 2, 2)
count, share = int(sys.argv[2]) // objects_each, float(sys.argv[3])
gc.collect()
gc.disable()
kept = []
for number in range(count):
    if number % 2 < share * 2:
        make(number)
    else:
        kept.append(make(number))
print("ready", flush=True)
sys.stdin.readline()
start = resource.getrusage(resource.RUSAGE_SELF).ru_utime
gc.collect()
print((resource.getrusage(resource.RUSAGE_SELF).ru_utime - start) * 1e3, (count - len(kept)) * instances_each, flush=True)
