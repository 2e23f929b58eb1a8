"""A worker that has turned the collector off, as large services do, and leaks in three ways."""
import gc
import sys
from typing import Optional


class Upload:
    def __init__(self, size: int) -> None:
        self.body = bytes(range(256)) * size
        self.on_progress = self.log  # a bound method holds its object

    def log(self, sent: int) -> None:
        print(f"{sent} of {len(self.body)} bytes")


def send(batch: list[str]) -> None:
    raise ConnectionError(f"{len(batch)} rows were refused")


def deliver(job: int) -> bool:
    batch = [f"row {row} of job {job}" for row in range(1000)]
    failure: Optional[Exception] = None
    try:
        send(batch)
    except ConnectionError as error:
        failure = error  # the exception holds this frame, which holds the exception
    return failure is None


history: list[str] = []


def work(job: int) -> None:
    Upload(100)
    history.append(f"job {job}: {'sent' if deliver(job) else 'failed'}".ljust(20_000))  # no cycle, but it only grows


gc.collect()
gc.disable()
for number in range(300):
    work(number)
print("ready", flush=True)
sys.stdin.readline()
