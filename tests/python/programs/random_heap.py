"""A seeded heap of every kind of reference, with a few roots of each sort."""
import random
import threading

from kinds import KINDS, Node, hold_from_c

kept = []


def wait(held, started):
    local = held.pop()
    started.set()
    threading.Event().wait()
    return local


def hold_in_thread(value):
    started = threading.Event()
    threading.Thread(target=wait, args=([value], started), daemon=True).start()
    started.wait()


def build(seed, size="600"):
    chance = random.Random(int(seed))
    nodes = [Node() for _ in range(int(size))]
    kinds = list(KINDS.values())
    parts = []
    # Near neighbours make many small tangles, and not one large one.
    for _ in range(len(nodes) * 3 // 2):
        source = chance.randrange(len(nodes))
        part = chance.choice(kinds)(nodes[(source + chance.randint(-4, 4)) % len(nodes)])
        setattr(nodes[source], f"field{chance.randrange(4)}", part)
        parts.append(part)
    for hold in [kept.append, hold_from_c] * 12 + [hold_in_thread] * 2:
        hold(chance.choice(chance.choice([nodes, parts])))
    # The frames in tracebacks lead back to this one, which would tie everything together.
    del nodes, parts, part
