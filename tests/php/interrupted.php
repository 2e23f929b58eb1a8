<?php
// Fibers that are suspended where C code holds the target, or has let go of it and still points at it.
// For each: a dropped cycle through the fiber, and a live object that other garbage holds through it.

require __DIR__ . '/oracle.php';
require __DIR__ . '/links.php';
links();

final class Napper implements IteratorAggregate
{
    public function __construct(private $target = null)
    {
    }

    public function __get($name)
    {
        pause();
    }

    public function __toString(): string
    {
        return (string) pause();
    }

    public function getIterator(): Iterator
    {
        pause();
    }
}

final class Lingerer
{
    public function __destruct()
    {
        pause();
    }
}

final class SlowStream
{
    public $context;

    public function stream_open(): bool
    {
        return true;
    }

    public function stream_close(): void
    {
        pause();
    }
}

final class SlowHeap extends SplMinHeap
{
    public $comparisonsLeft = 0; // before it pauses. With none, nothing moves

    protected function compare($left, $right): int
    {
        $left = $right = null;
        if (!$this->comparisonsLeft) {
            return 0;
        }
        --$this->comparisonsLeft || pause();
        return -1;
    }
}

function with_default($first, $second = new Sleeper(null, true), $third = null): void
{
    $one = $two = $three = 1;
}

/** Leaves its arguments in the slots that the next call will use. */
function soil_stack($first, $second, $third, $fourth, $fifth, $sixth): void
{
}

$places = [
    'sort' => static function ($weak) {
        $list = [$weak->get(), 1, 2];
        usort($list, 'pause');
    },
    'map_result' => static fn($weak) => array_map(static fn($later) => $later ? pause() : $weak->get(), [0, 1]),
    'reduce' => static fn($weak) => array_reduce([1], static fn() => pause(), $weak->get()),
    'apply' => static fn($weak) => iterator_apply(new ArrayIterator([$weak->get()]), 'pause'),
    'new_instance' => static fn($weak) => (new ReflectionClass(Sleeper::class))->newInstance($weak->get(), true),
    'getter' => static fn($weak) => (new Napper($weak->get()))->absent,
    'to_string' => static fn($weak) => 'text' . new Napper($weak->get()),
    'aggregate' => static function ($weak) {
        foreach (new Napper($weak->get()) as $_);
    },
    'unpacking' => static fn($weak) => take(1, ...(static fn() => [yield $weak->get(), pause()])()),
    'heap_sifting' => static function ($weak) {
        $heap = new SlowHeap;
        array_map($heap->insert(...), [0, $target = $weak->get(), 2, 3, 4, 5, 6]);
        $heap->comparisonsLeft = 3; // by then the target is in two places
        $heap->insert(7);
    },
    'default_value' => static function ($weak) {
        with_default($weak->get(), third: 3);
    },
    'default_value_from_c' => static function ($weak) {
        $call = 'call_user_func_array';
        $call('soil_stack', [1, 2, 3, $target = $weak->get(), 5, 6]);
        $call('with_default', [1, 'third' => 3]);
    },
    'warning_in_named_argument' => static function ($weak) {
        $take = 'take_three';
        $take(1, $target = $weak->get(), 3);
        $take(first: 1, second: $undefined, third: 3);
    },
    'warning_in_return' => static function ($weak) {
        $target = $weak->get();
        foreach ($target as $_) {
            return $undefined;
        }
    },
    'closing_on_return' => static function ($weak) {
        $target = $weak->get();
        foreach ([1, fopen('slow://', 'r')] as $_) {
            foreach ($target as $_) {
                return;
            }
        }
    },
    'closing_on_break' => static function ($weak) {
        $target = $weak->get();
        for (;;) {
            foreach ([1, fopen('slow://', 'r')] as $_) {
                switch ($weak->get()) {
                    case null:
                    default:
                        break 3;
                }
            }
        }
    },
    'close_as_a_callback' => static function ($weak) {
        $stream = lingering_stream($weak->get());
        array_map([stream_get_meta_data($stream)['wrapper_data'], 'stream_close'], [0]);
    },
    'closing_in_yield' => static function ($weak) {
        $target = $weak->get();
        started((static fn() => [yield fopen('slow://', 'r') => $weak->get(), yield])(), 1);
    },
];

// Since 8.4 a destructor may suspend.
$destructors = [
    'leaving_loops' => static function ($weak) {
        $target = $weak->get();
        foreach ([new Lingerer] as $value) {
            $value = null;
            foreach ($target as $_) {
                return;
            }
        }
    },
    'leaving_finally' => static function ($weak) {
        $target = $weak->get();
        foreach ([new Lingerer] as $value) {
            $value = null;
            try {
                return $weak->get();
            } finally {
                return 1;
            }
        }
    },
    'unwinding' => static function ($weak) {
        try {
            take($target = $weak->get(), new Lingerer, throw new Exception);
        } catch (Exception) {
        }
    },
];

function build(string $name, Closure $body): void
{
    $link = parked(static function ($weak) use ($body) {
        set_error_handler('pause');
        $body($weak);
    });
    $live = new Owner;
    hold_once($live);
    $garbage = new Owner;
    $garbage->held = [$garbage, $link($live)];
    tell('link', [$name, spl_object_id(tie($link)), spl_object_id($live)]);
}

stream_wrapper_register('slow', SlowStream::class);
foreach ($places + (PHP_VERSION_ID >= 80400 ? $destructors : []) as $name => $body) {
    build($name, $body);
}
checkpoint();
