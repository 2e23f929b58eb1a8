<?php
// busy.php [ROUNDS]
// Works without a pause, with the collector on, until it gets a line. Each Live object is a cycle with a single
// hold from outside, which is passed from one structure to the next: one count read at the wrong moment would
// make it garbage. Every round does the same, and the last line says what they came to.

ini_set('display_errors', 'stderr');

final class Live
{
    public $self;
    public $list = [];
    public $number;
    public $visits = 0;

    public function __construct(int $number)
    {
        $this->number = $number;
        $this->self = $this;
    }

    public function retie(): self
    {
        $this->self = null;
        $this->list = [$this, 'name' => "live $this->number"];
        $this->self = fn() => $this;
        $this->list[] = &$this->self;
        $this->self = $this;
        $this->visits++;
        return $this;
    }
}

class Trash
{
    public $self;
    public $payload;
}

final class FinalisedTrash extends Trash
{
    public function __destruct()
    {
        $this->payload = null;
    }
}

function drain(array &$objects): Generator
{
    while ($objects) {
        yield array_pop($objects)->retie();
    }
}

function through_containers(array &$objects): void
{
    $queue = new SplQueue;
    $heap = new SplPriorityQueue;
    $storage = new SplObjectStorage;
    foreach (drain($objects) as $object) {
        $queue->push($object);
    }
    for ($object = null; count($queue); $heap->insert($queue->shift(), count($queue) * 7 % 64));
    for (; count($heap); $storage[$heap->extract()] = [count($heap)]);
    $objects = iterator_to_array($storage);
}

function through_functions(array &$objects): void
{
    usort($objects, static fn($left, $right) => $left->number <=> $right->number);
    $objects = array_map(static fn($object) => $object->retie(), array_reverse($objects));
    $holder = new stdClass;
    while ($objects) {
        try {
            $error = new RuntimeException;
            $holder->{'p' . count($objects)} = array_shift($objects);
            throw $error;
        } catch (RuntimeException $error) {
            [$objects, $holder] = [$objects, clone $holder];
        }
    }
    $objects = array_values((array) $holder);
}

function through_a_fiber(array &$objects): void
{
    $fiber = new Fiber(static function () use (&$objects) {
        for (; $objects; Fiber::suspend(array_pop($objects)->retie()));
    });
    for ($moved = [$fiber->start()]; $object = $fiber->resume(); $moved[] = $object);
    $objects = $moved;
}

function litter(): void
{
    for ($i = 0; $i < 80; $i++) {
        $trash = $i % 20 ? new Trash : new FinalisedTrash;
        $trash->self = $trash;
        $trash->payload = array_fill(0, $i % 40, str_repeat('t', $i * $i));
    }
}

function round_of_work(array &$objects): string
{
    gc_collect_cycles();
    litter();
    through_containers($objects);
    through_functions($objects);
    if (PHP_VERSION_ID >= 80100) {
        through_a_fiber($objects);
    }
    $digest = '';
    foreach ($objects as $object) {
        $digest = md5("$digest $object->number $object->visits " . count($object->list));
        $object->visits = 0;
    }
    return $digest;
}

$objects = array_map(static fn($number) => new Live($number), range(1, 64));
stream_set_blocking(STDIN, false);
echo "ready\n";
for ($digests = [], $rounds = 0; $rounds < ($argv[1] ?? 0) || (!isset($argv[1]) && !fgets(STDIN)); $rounds++) {
    $digests[round_of_work($objects)] = true;
}
echo 'digests ', implode(' ', array_keys($digests)), "\ncollections ", gc_status()['runs'], "\n";
