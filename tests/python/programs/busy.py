"""Threads and tasks that keep cycles of `Live` alive in the most fleeting ways, and break each before they let go of
it. So no `Live` is ever garbage, while `Dead` cycles are made and collected all the time."""
import asyncio
import collections
import ctypes
import gc
import itertools
import queue
import sys
import threading


class Ended:
    pass


class Live:
    def __init__(self):
        self.me = self

    def end(self):
        """Real garbage, such as a finished task, may hold it from now on."""
        self.me = None
        self.__class__ = Ended

    def __lt__(self, other):
        return id(self) < id(other)


class LiveList(list):
    pass


class Dead:
    def __init__(self):
        self.me = self


class Finalized(Dead):
    """Other threads run while the collector is in this."""

    def __del__(self):
        Live().end()


class Link:
    def __init__(self, next):
        self.next, self.live = next, Live()

    def __del__(self):
        self.live.end()


def ring_of_lists():
    ring = LiveList([None] * 2000)
    ring.append(ring)
    return ring


def on_the_stack():
    (Live(), sum(range(200)))[0].end()


def in_c_code():
    collections.deque(map(Live.end, sorted(Live() for _ in range(50))), 0)
    address = id(live := Live())
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(live))
    del live
    live = ctypes.cast(address, ctypes.py_object).value
    ctypes.pythonapi.Py_DecRef(ctypes.py_object(live))
    live.end()


def moving_elements():
    """While memmove() shifts it, the list has itself twice, and only a bound method holds it."""
    insert = ring_of_lists().insert
    for _ in range(200):
        insert(0, None)
    insert.__self__.clear()


def resizing():
    table = {}
    for i in range(300):
        table[i] = Live()
    while table:
        table.popitem()[1].end()


def deallocating():
    chain = None
    for _ in range(200):
        chain = Link(chain)


def raising():
    def fail(live):
        raise ValueError(live)

    try:
        fail(Live())
    except ValueError as error:
        error.args[0].end()


def yielding():
    def produce():
        for _ in range(20):
            yield Live()

    for live in produce():
        live.end()


def littering(rounds=itertools.count()):
    for _ in range(30):
        Dead()
    if next(rounds) % 10 == 0:
        Finalized()


def passing(channel=queue.SimpleQueue()):
    channel.put(Live())
    channel.get().end()


async def serve():
    async def work():
        live = Live()
        await asyncio.sleep(0)
        return live

    while True:
        for live in await asyncio.gather(*(work() for _ in range(20))):
            live.end()
        live = None


def repeat(*jobs):
    while True:
        for job in jobs:
            job()


sys.setswitchinterval(1e-4)
gc.set_threshold(300)
for jobs in [(on_the_stack, raising, yielding, passing), (in_c_code, resizing), (moving_elements,), (deallocating, littering)]:
    threading.Thread(target=repeat, args=jobs, daemon=True).start()
threading.Thread(target=asyncio.run, args=(serve(),), daemon=True).start()
print("ready", flush=True)
sys.stdin.readline()
