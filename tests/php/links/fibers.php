<?php
// Fibers, suspended beneath every kind of frame.

function pause(): bool
{
    Fiber::suspend();
    return true;
}

/** A link from a fiber's function, which takes a WeakReference. */
function parked(Closure $body): Closure
{
    return static fn($target) => filled(new Fiber($body), 'start', WeakReference::create($target));
}

function descend(int $depth, $target): void
{
    $depth ? descend($depth - 1, $target) : pause();
}

class Sleeper
{
    public function __construct(private $target, bool $now = false)
    {
        $now && pause();
    }

    public function __call($name, $arguments)
    {
        pause();
    }
}

class SlowSource implements IteratorAggregate
{
    public function getIterator(): Generator
    {
        yield;
        pause();
    }
}

class LingeringWrapper extends Wrapper
{
    public function stream_close(): void
    {
        pause();
    }
}

stream_wrapper_register('lingering', LingeringWrapper::class);

function lingering_stream($target)
{
    Wrapper::$next = $target;
    return fopen('lingering://', 'r');
}

return [
    'fiber_unstarted' => static fn($target) => new Fiber(static fn() => $target),
    'fiber_method' => static fn($target) => filled(new Fiber([new Sleeper($target), 'nap']), 'start'),
    'fiber_argument' => static fn($target) => filled(new Fiber(static fn() => pause()), 'start', $target),
    'fiber_returned' => parked(static fn($weak) => $weak->get()),
    'reflection_fiber' => static fn($target) => new ReflectionFiber(new Fiber(static fn() => $target)),
    'fiber_deep' => parked(static fn($weak) => descend(200, $weak->get())),
    'fiber_suspend_argument' => parked(static fn($weak) => Fiber::suspend($weak->get())),
    'fiber_built_in_argument' => parked(static fn($weak) => array_filter([0, $weak->get()], 'pause')),
    'fiber_temporary' => parked(static fn($weak) => [$weak->get(), pause()]),
    'fiber_pending_call' => parked(static fn($weak) => take($weak->get(), take(pause(), 1), 2)),
    'fiber_constructor' => parked(static fn($weak) => new Sleeper($weak->get(), true)),
    'fiber_magic_call' => parked(static fn($weak) => (new Sleeper(null))->nap($weak->get())),
    'fiber_invoke' => parked(static fn($weak) => (static fn($target) => pause())->__invoke($weak->get())),
    'fiber_closing_stream' => parked(static fn($weak) => fclose(lingering_stream($weak->get()))),
    'fiber_dropping_stream' => parked(static function ($weak) {
        $stream = lingering_stream($weak->get());
        unset($stream);
    }),
    'fiber_foreach' => parked(static function ($weak) {
        foreach ([1, $weak->get()] as $_) {
            pause();
        }
    }),
    'fiber_in_eval' => parked(static function ($weak) {
        $shared = $weak->get();
        eval('$copy = $shared; $shared = null; pause();');
    }),
    'fiber_in_include' => parked(static function ($weak) {
        $shared = $weak->get();
        include __DIR__ . '/paused_file.php';
    }),
    'fiber_in_next' => parked(static function ($weak) {
        foreach (with(new class($weak) extends Cursor {
            public $held;

            public function next(): void
            {
                pause();
            }
        }, 'held', $weak->get()) as $value) {
            $value = null;
        }
    }),
    'fiber_in_source' => parked(static function ($weak) {
        started((static fn($target) => yield from new SlowSource)($weak->get()), 1);
    }),
    'fiber_in_source_with_pending_call' => parked(static function ($weak) {
        started((static fn() => take($weak->get(), yield from new SlowSource))(), 1);
    }),
    'fiber_in_generator' => parked(static function ($weak) {
        foreach ((static fn($target) => yield [$target, pause()])($weak->get()) as $_);
    }),
    'fiber_in_later_turn' => parked(static function ($weak) {
        foreach ((static fn($target) => [yield, pause()])($weak->get()) as $_);
    }),
    'fiber_in_delegating_loop' => parked(static function ($weak) {
        $generator = delegating((static fn($target) => yield pause())($weak->get()));
        foreach ($generator as $_);
    }),
    'fiber_in_rewind' => parked(static function ($weak) {
        $target = $weak->get();
        foreach (new class($weak) extends Cursor {
            public function rewind(): void
            {
                pause();
            }
        } as $_);
    }),
    'fiber_in_delegate' => parked(static function ($weak) {
        delegating(delegating((static fn($target) => yield pause())($weak->get())))->current();
    }),
    'fiber_in_fiber' => parked(static function ($weak) {
        $inner = parked(static fn($weak) => descend(1, $weak->get()))($weak->get());
        pause();
    }),
];
