<?php
// A small heap with one of everything, for the fuzzer to spoil. It runs until its input ends.
gc_disable();

#[AllowDynamicProperties]
class Tangle
{
    const TABLE = ['a' => [1, 2]];
    public static $kept = [];
    public $next;
    protected ?array $list = null;
    private $secret;

    public function __construct()
    {
        $this->list = [$this, 1.5, str_repeat('x', 40), 'key' => [&$this->next]];
        $this->secret = function () { return $this; };
    }

    public function steps($argument)
    {
        foreach ([$this, $argument] as $item) {
            max($this, yield $item);
        }
    }

    public function delegate()
    {
        yield from $this->steps($this);
    }
}

function tangle()
{
    static $last;
    $t = $last = new Tangle();
    $t->dynamic = $t;
    $t->next = $t->delegate();
    $t->next->send($t);
    $t->error = new Exception('message', 1, new Error());
    $t->weak = WeakReference::create($t);
    $t->callable = Closure::fromCallable([$t, 'steps']);
    $t->array = new ArrayObject([$t]);
    $t->iterator = new IteratorIterator(new ArrayIterator([$t]));
    $t->fixed = SplFixedArray::fromArray([$t]);
    $t->storage = new SplObjectStorage();
    $t->storage[$t] = $t;
    $t->list2 = new SplQueue();
    $t->list2[] = $t;
    $t->heap = new SplPriorityQueue();
    $t->heap->insert($t, 1);
    $t->opaque = new ReflectionObject($t);
    $t->stream = fopen('php://memory', 'r');
    if (PHP_VERSION_ID >= 80100) {
        $t->map = new WeakMap();
        $t->map[$t] = [$t];
        $t->fiber = new Fiber(function ($held) { array_map('Fiber::suspend', [$held]); });
        $t->fiber->start($t);
    }
    if (PHP_VERSION_ID >= 80400) {
        $t->lazy = (new ReflectionClass('Tangle'))->newLazyGhost(function () use ($t) {});
    }
    $loop = [];
    $loop[] = &$loop;
    return $t;
}

function wait($argument)
{
    echo "ready\n";
    fgets(STDIN);
}

tangle();
Tangle::$kept[] = tangle();
define('KEPT', [str_repeat('y', 5000)]);
$huge = str_repeat("\0", 2 << 20);
set_error_handler(function () {});
register_shutdown_function(function () {}, new Tangle());
spl_autoload_register(function () {});
wait(new Tangle());
