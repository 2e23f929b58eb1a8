<?php
// coroutines.php main|inside
// Suspends coroutines whose frames alone hold cycles, drops other cycles, and waits: outside any coroutine, or in one.
// It runs on coroutines.c, and on Swoole itself.
require __DIR__ . '/oracle.php';

if (extension_loaded('swoole')) {
    function coroutine_start(callable $body): int { return Swoole\Coroutine::create($body); }
    function coroutine_suspend(): void { Swoole\Coroutine::yield(); }
}

final class Request
{
    public $self;
    public $body;

    public function __construct(string $heldBy)
    {
        $this->self = $this;
        $this->body = str_repeat('b', 20000);
        tell($heldBy, spl_object_id($this));
    }

    public function wait(): void
    {
        coroutine_suspend();
    }
}

function handle(): void
{
    $request = new Request('variable');
    new Request('dropped');
    coroutine_suspend();
}

/** Deep enough to need several pages of the VM stack. */
function descend(int $depth): void
{
    $level = $depth % 100 ? null : new Request('deep');
    $depth ? descend($depth - 1) : coroutine_suspend();
}

function produce(): Generator
{
    $item = new Request('generator');
    coroutine_suspend();
    yield;
}

function serve(bool $inside): void
{
    $server = new Request('main');
    for ($i = 0; $i < 50; $i++) {
        coroutine_start('handle');
    }
    coroutine_start(static fn() => descend(300));
    coroutine_start(static fn() => (new Request('this'))->wait());
    coroutine_start(static fn() => max(new Request('argument'), coroutine_suspend()));
    coroutine_start(static fn() => produce()->current());
    $captured = new Request('captured');
    coroutine_start(static function () use ($captured) { coroutine_suspend(); });
    $captured = null;
    $inside ? coroutine_start('checkpoint') : checkpoint();
}

serve($argv[1] === 'inside');
