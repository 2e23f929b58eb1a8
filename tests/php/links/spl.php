<?php
// The SPL's containers and iterators, and their subclasses.

function filled(object $container, string $method, ...$arguments): object
{
    $container->$method(...$arguments);
    return $container;
}

function rewound(Iterator $iterator): Iterator
{
    $iterator->rewind();
    return $iterator;
}

function over($target): RecursiveArrayIterator
{
    return new RecursiveArrayIterator(['a' => [[$target]], 'b' => [1]], RecursiveArrayIterator::CHILD_ARRAYS_ONLY);
}

class Bag extends ArrayObject
{
    public $extra;
}

class HashedStorage extends SplObjectStorage
{
    public function getHash($object): string
    {
        return 'object ' . spl_object_id($object);
    }
}

class Ranking extends SplHeap
{
    public $extra;

    protected function compare($left, $right): int
    {
        return 0;
    }
}

class Permissive extends FilterIterator
{
    public $extra;

    public function accept(): bool
    {
        return true;
    }
}

return [
    'array_object' => static fn($target) => new ArrayObject(['held' => $target]),
    'array_object_of_object' => static fn($target) => new ArrayObject($target),
    'array_object_nested' => static fn($target) => new ArrayObject(new ArrayObject([$target])),
    'array_object_subclass' => static fn($target) => with(new Bag([$target]), 'extra', $target),
    'array_object_of_itself' => static function ($target) {
        $bag = with(new Bag, 'extra', $target);
        $bag->exchangeArray($bag);
        return $bag;
    },
    'array_iterator' => static fn($target) => (new ArrayObject([$target]))->getIterator(),
    'fixed_array' => static fn($target) => SplFixedArray::fromArray([1, $target, null, $target]),
    'fixed_array_listed' => static function ($target) {
        get_object_vars($array = SplFixedArray::fromArray([$target]));
        return $array;
    },
    'fixed_array_shrunk' => static fn($target) => filled(SplFixedArray::fromArray([$target, $target]), 'setSize', 1),
    'queue' => static fn($target) => filled(filled(new SplQueue, 'push', 1), 'push', $target),
    'stack_popped_while_iterated' => static function ($target) {
        $stack = rewound(filled(filled(new SplStack, 'push', $target), 'push', $target));
        $stack->pop();
        return [$stack, clone $stack];
    },
    'heap' => static fn($target) => filled(new SplMinHeap, 'insert', $target),
    'heap_extracted' => static function ($target) {
        $heap = filled(filled(with(new Ranking, 'extra', $target), 'insert', $target), 'insert', $target);
        $heap->extract();
        return $heap;
    },
    'queue_value' => static fn($target) => filled(new SplPriorityQueue, 'insert', $target, 1),
    'queue_priority' => static fn($target) => filled(new SplPriorityQueue, 'insert', 1, [$target]),
    'storage_object' => static fn($target) => filled(new SplObjectStorage, 'offsetSet', $target),
    'storage_data' => static fn($target) => filled(new SplObjectStorage, 'offsetSet', new stdClass, $target),
    'storage_hashed' => static fn($target) => filled(new HashedStorage, 'offsetSet', $target, $target),
    'storage_detached' => static function ($target) {
        $storage = filled(new SplObjectStorage, 'offsetSet', $gone = new stdClass, $target);
        return filled(filled($storage, 'offsetSet', $target), 'offsetUnset', $gone);
    },
    'multiple' => static fn($target) => filled(new MultipleIterator, 'attachIterator', over($target), 'name'),
    'iterator_iterator' => static fn($target) => rewound(new IteratorIterator(new ArrayObject([$target]))),
    'iterator_current' => static fn($target) => rewound(new IteratorIterator(new Cursor(WeakReference::create($target)))),
    'iterator_key' => static fn($target) => rewound(new IteratorIterator((static fn() => yield $target => 1)())),
    'limit' => static fn($target) => rewound(new LimitIterator(new InfiniteIterator(over($target)), 0, 5)),
    'no_rewind' => static fn($target) => new NoRewindIterator(over($target)),
    'filter_subclass' => static fn($target) => rewound(with(new Permissive(over($target)), 'extra', $target)),
    'regex' => static fn($target) => rewound(new RegexIterator(over($target), '/a/', 0, RegexIterator::USE_KEY)),
    'caching' => static fn($target) => rewound(new CachingIterator(over($target), CachingIterator::FULL_CACHE)),
    'caching_children' => static fn($target) => rewound(
        new RecursiveCachingIterator(over($target), CachingIterator::TOSTRING_USE_KEY)
    ),
    'append' => static fn($target) => rewound(filled(filled(new AppendIterator, 'append', over(1)), 'append', over($target))),
    'filter_closure' => static fn($target) => new CallbackFilterIterator(over(1), static fn() => $target),
    'filter_method' => static fn($target) => new CallbackFilterIterator(over(1), [new Handler($target), 'counter']),
    'filter_recursive' => static fn($target) => rewound(new RecursiveCallbackFilterIterator(over(1), static fn() => $target)),
    'parents' => static fn($target) => rewound(new ParentIterator(over($target))),
    'recursive' => static fn($target) => rewound(new RecursiveIteratorIterator(over($target))),
    'tree' => static fn($target) => new RecursiveTreeIterator(over($target)),
];
