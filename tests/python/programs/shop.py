"""Leaks of the usual kinds. Each line of input makes more of them. The tests find lines by their comments."""
import ctypes
import gc
import sys
import threading


class Order:
    def __init__(self):
        self.items = [Item(self) for _ in range(3)]


class Item:
    __slots__ = ("order",)

    def __init__(self, order):
        self.order = order  # order


class Button:
    def __init__(self):
        self.handler = self.click  # handler

    def click(self):
        pass


class Job:
    def run(self):
        try:
            raise OSError("refused")
        except OSError as error:
            self.error = error  # error


class Tree:
    def __init__(self):
        self.parent = None

    def adopt(self, child):
        self.child = child
        child.parent = self  # parent


class Unrelated:
    def __init__(self):
        self.parent = self.order = self.rows = None


class Report:
    def __init__(self):
        self.rows = []

    def add(self, row):
        self.rows.append(row)  # rows


def attempt():
    batch = bytearray(10_000)
    try:
        raise ValueError(len(batch))
    except ValueError as error:
        failure = error  # failure


def walk():
    def visit(depth):  # visit
        return depth and visit(depth - 1)

    visit(2)


def define():
    class Local(Tree):
        def adopt(self, child):
            super().adopt(child)


def remember(key, value):
    cache[key] = value  # cache


def serve(started):
    session = Report()
    session.add("x" * 300_000)
    started.set()
    threading.Event().wait()  # serve


def leak():
    for _ in range(100):
        Order(), Button(), Job().run(), Tree().adopt(Tree()), attempt(), walk(), define()
    for _ in range(2000):
        cache["k"].add(f"row {len(cache['k'].rows):0400}")
        remember(len(cache), b"%0200d" % len(cache))
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(f"lost {len(cache):0200}"))


gc.collect()
gc.disable()
cache = {"k": Report(), "\x1b[2J\N{SNOWMAN}": [None, True, -7, 2.5, "é\n"]}
started = threading.Event()
threading.Thread(target=serve, args=(started,), daemon=True).start()
started.wait()
while True:
    leak()
    print("ready", flush=True)
    if not sys.stdin.readline():  # wait
        break
