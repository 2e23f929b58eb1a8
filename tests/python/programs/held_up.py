"""held_up.py collector|deallocation: waits in a __del__, with live cycles and garbage around."""
import gc
import sys


class Live:
    def __init__(self):
        self.me = self


class Dead:
    def __init__(self):
        self.me = self


class Waiter:
    def __del__(self):
        for _ in range(10):
            Dead()
        print("ready", flush=True)
        sys.stdin.readline()


gc.disable()
kept = [Live() for _ in range(10)]
if sys.argv[1] == "collector":
    waiter = Waiter()
    waiter.me, waiter.live = waiter, kept.pop()
    del waiter
    gc.collect()
else:
    # The tuple is untracked by now, and releases its last item first.
    dying = (kept.pop(), Waiter())
    del dying
