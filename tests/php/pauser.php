<?php
// Suspends the running fiber in each kind of code that the engine calls.

function pause_in_fiber(): bool
{
    return !Fiber::getCurrent() || pause();
}

final class Pauser implements ArrayAccess, Countable, Iterator
{
    public $context;
    private bool $ended = false;

    public function __get($name) { pause(); }
    public function __set($name, $value) { pause(); }
    public function __isset($name) { return !pause(); }
    public function __toString(): string { return (string) pause(); }
    public function count(): int { return (int) pause(); }
    public function offsetGet($offset): mixed { return pause(); }
    public function offsetExists($offset): bool { return true; }
    public function offsetSet($offset, $value): void {}
    public function offsetUnset($offset): void {}
    public function rewind(): void { pause(); }
    public function valid(): bool { return !$this->ended; }
    public function current(): mixed { return pause(); }
    public function key(): int { return 0; }
    public function next(): void { $this->ended = pause(); }
    public function stream_open(): bool { return true; }
    public function stream_close(): void { pause_in_fiber(); }
}

function pauser(): Pauser
{
    return new Pauser;
}

stream_wrapper_register('pausing', Pauser::class);
spl_autoload_register('pause_in_fiber');
