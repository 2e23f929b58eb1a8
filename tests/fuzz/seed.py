"""A small heap with most kinds of object, many times over so that mutations hit them."""
import _collections
import _contextvars
import _functools
import gc
import sys


class Node:
    def __init__(self, part):
        self.part, self.me, self.handler = part, self, self.rows

    def rows(self):
        yield lambda: self


class Slotted(tuple):
    pass


def attempt(node):
    try:
        raise KeyError(node)
    except KeyError as error:
        failure = error
    return failure


def make(number):
    node = Node({"key": number * 10 ** 12, number: {"é" * number}})
    node.generator = node.rows()
    next(node.generator)
    node.parts = [attempt(node), _collections.deque([node] * 70), _collections.OrderedDict(a=node), Slotted([node]),
                  _functools.partial(print, node), _contextvars.copy_context(), bytearray(number), type("Made", (), {})()]
    if number % 3:
        vars(node)
    return node


gc.disable()
kept = [make(number) for number in range(300)][::2]
print("ready", flush=True)
sys.stdin.readline()
