<?php
// Generators, suspended in every kind of place. Most take their target from a WeakReference at the last moment,
// so that no variable holds it.

function started(Generator $generator, int $steps = 0): Generator
{
    for ($generator->current(); $steps > 0; $steps--) {
        $generator->next();
    }
    return $generator;
}

/** A link from a generator function that takes a WeakReference. */
function suspended(Closure $body, int $steps = 0): Closure
{
    return static fn($target) => started($body(WeakReference::create($target)), $steps);
}

function take(...$arguments): void
{
}

function take_three($first, $second, $third): void
{
}

function holding($target): Generator
{
    yield 1;
    yield 2;
}

function delegating(Generator $inner): Generator
{
    yield from $inner;
    yield 3;
}

class Source implements IteratorAggregate
{
    private $target;

    public function __construct($target, $ignored = null)
    {
        $this->target = $target;
    }

    public function getIterator(): Generator
    {
        yield 1;
    }

    public function take($value): void
    {
    }
}

class Cursor implements Iterator
{
    private $weak;

    public function __construct(WeakReference $weak)
    {
        $this->weak = $weak;
    }

    public function current(): ?object
    {
        return $this->weak->get();
    }

    public function key(): int
    {
        return 0;
    }

    public function next(): void
    {
    }

    public function rewind(): void
    {
    }

    public function valid(): bool
    {
        return true;
    }
}

class Lines extends SplFileObject
{
    public $subject;
}

/** A link from a generator that is suspended in a foreach over what `$make` makes of the target. */
function looping(Closure $make): Closure
{
    return suspended(static function ($weak) use ($make) {
        foreach ($make($weak->get()) as $key => $value) {
            $key = $value = null;
            yield;
        }
    });
}

return [
    'unstarted' => static fn($target) => holding($target),
    'variable' => static fn($target) => started(holding($target)),
    'extra_argument' => static fn($target) => started(holding(1, 2, $target)),
    'generator_this' => static fn($target) => started((new Source($target))->getIterator()),
    'generator_closure' => static fn($target) => started((static fn() => yield $target === null)()),
    'reflection_generator' => static fn($target) => new ReflectionGenerator(holding($target)),
    'yielded_value' => suspended(static fn($weak) => yield $weak->get()),
    'yielded_key' => suspended(static fn($weak) => yield $weak->get() => 1),
    'returned' => suspended(static function ($weak) {
        yield;
        return $weak->get();
    }, 1),
    'ended_closure' => static fn($target) => PHP_VERSION_ID < 80400 ? $target : started((static fn() => yield !$target)(), 1),
    'failed' => static function ($target) {
        $generator = (static fn() => yield intdiv(1, (int) !$target))();
        try {
            $generator->current();
        } catch (DivisionByZeroError $ignored) {
        }
        return [$generator, $target];
    },
    'variable_variable' => suspended(static function ($weak) {
        $plain = $weak->get();
        ${'made' . mt_rand()} = $weak->get();
        yield;
    }),
    'array_being_built' => suspended(static fn($weak) => [$weak->get(), yield]),
    'operand' => suspended(static fn($weak) => $weak->get() === yield),
    'stale_temporaries' => suspended(static function ($weak) {
        take([$weak->get()], $weak->get() === $weak->get());
        $kept = $weak->get();
        yield;
    }),
    'switch_subject' => suspended(static function ($weak) {
        switch ([$weak->get()]) {
            case yield:
        }
    }),
    'pending_argument' => suspended(static fn($weak) => take($weak->get(), yield)),
    'pending_over_stale_slots' => suspended(static function ($weak) {
        take_three($kept = $weak->get(), $kept, $kept);
        take_three(1, yield, 3);
    }),
    'pending_nested' => suspended(static fn($weak) => take($weak->get(), take(1), take($weak->get(), take(yield), 2))),
    'pending_unpacked' => suspended(static fn($weak) => take(...[1, $weak->get()], ...yield)),
    'pending_method' => suspended(static fn($weak) => (new Source($weak->get()))->take(yield)),
    'pending_closure' => suspended(static fn($weak) => Closure::fromCallable([new Source($weak->get()), 'take'])(yield)),
    'pending_constructor' => suspended(static fn($weak) => new Source($weak->get(), yield)),
    'finally_exception' => suspended(static function ($weak) {
        try {
            try {
                throw with(new Failure, 'subject', $weak->get());
            } finally {
                yield;
            }
        } catch (Failure $ignored) {
        }
    }),
    'finally_return' => suspended(static function ($weak) {
        try {
            return [$weak->get()];
        } finally {
            yield;
        }
    }),
    'from_array' => suspended(static fn($weak) => yield from [1, $weak->get()]),
    'from_iterator' => suspended(static fn($weak) => yield from new ArrayIterator([1, $weak->get()])),
    'from_generator' => static fn($target) => started(delegating(holding($target))),
    'from_chain' => static fn($target) => started(delegating(delegating(delegating(holding($target)))), 1),
    'from_shared' => static function ($target) {
        $inner = delegating(holding($target));
        return [started(delegating($inner)), started(delegating($inner)), started(delegating(delegating($inner)))];
    },
    'from_finished' => static function ($target) {
        $inner = holding(null);
        $first = started((static fn() => [$target, yield from $inner, yield])());
        return [$first, started(delegating($inner), 2)];
    },
    'from_shared_that_moved_on' => static function ($target) {
        $box = with(new Owner, 'held', [holding($target)]);
        $middle = (static fn() => [yield from holding(null), yield from array_pop($box->held)])();
        return [started(delegating($middle)), started(delegating($middle), 2)];
    },
    'from_shared_result' => static function ($target) {
        $inner = (static fn($weak) => [yield, $weak->get()])(WeakReference::create($target));
        $first = started(delegating($inner));
        $second = started((static fn($weak) => take(yield from $weak->get()))(WeakReference::create($inner)));
        $first->next();
        $second->valid();
        return $second;
    },
    'foreach_array' => looping(static fn($target) => [1, $target]),
    'foreach_object' => looping(static fn($target) => with(new Owner, 'held', $target)),
    'foreach_dynamic' => looping(static fn($target) => with(new stdClass, 'held', $target)),
    'foreach_iterator' => looping(static fn($target) => new Cursor(WeakReference::create($target))),
    'foreach_aggregate' => looping(static fn($target) => new Source($target)),
    'foreach_generator' => looping(static fn($target) => holding($target)),
    'foreach_array_object' => looping(static fn($target) => new ArrayObject([$target])),
    'foreach_fixed_array' => looping(static fn($target) => SplFixedArray::fromArray([$target])),
    'foreach_queue' => looping(static fn($target) => filled(new SplQueue, 'push', $target)),
    'foreach_heap' => looping(static fn($target) => filled(new SplMaxHeap, 'insert', $target)),
    'foreach_priority_queue' => looping(static fn($target) => filled(new SplPriorityQueue, 'insert', $target, 1)),
    'foreach_storage' => looping(static fn($target) => filled(new SplObjectStorage, 'offsetSet', $target)),
    'foreach_recursive' => looping(
        static fn($target) => new RecursiveIteratorIterator(new RecursiveArrayIterator([[1, [$target]]]))
    ),
    'foreach_dates' => suspended(static function ($weak) {
        foreach (new DatePeriod(new DateTime('@0'), new DateInterval('P1D'), 2) as $day) {
            yield $weak->get();
        }
    }),
    'foreach_files' => suspended(static function ($weak) {
        foreach (new FilesystemIterator(__DIR__) as $file) {
            foreach (new DirectoryIterator(__DIR__) as $entry) {
                yield $weak->get();
            }
        }
    }),
    'foreach_lines' => looping(static fn($target) => with(new Lines(__FILE__), 'subject', $target)),
    'foreach_by_reference' => suspended(static function ($weak) {
        $list = [1, $weak->get()];
        foreach ($list as &$value) {
            unset($list);
            yield;
        }
    }),
];
