<?php
// advice.php SHAPE: leaks fifty cycles of one everyday shape.

require __DIR__ . '/oracle.php';

class Invoice
{
    public $lines = [];
}

class Line
{
    protected $invoice;
    private $text;

    public function __construct(Invoice $invoice)
    {
        $this->invoice = $invoice;
        $this->text = str_repeat('x', 10000);
    }
}

final class TaxLine extends Line
{
}

final class Widget
{
    private $onChange;

    public function __construct()
    {
        $this->onChange = fn() => 1;
    }
}

function owner_and_parts(): void
{
    $invoice = new Invoice;
    $invoice->lines = [new TaxLine($invoice), new TaxLine($invoice)];
}

function needless_this(): void
{
    new Widget;
}

function capturing_closure(): void
{
    $invoice = new Invoice;
    $invoice->lines = static fn() => $invoice;
}

function callable_pair(): void
{
    $invoice = new Invoice;
    $invoice->lines = [$invoice, 'total'];
}

function kept_exception(): void
{
    $invoice = new Invoice;
    $invoice->lines = (static fn($argument) => new RangeException)($invoice);
}

function readonly_owner(): void
{
    class_exists('Part') || eval('final class Part { public function __construct(public readonly Invoice $owner) {} }');
    $invoice = new Invoice;
    $invoice->lines[] = new Part($invoice);
}

function recursive_closure(): void
{
    $visit = static function () use (&$visit) {
    };
}

function arrays_alone(): void
{
    $tree = ['children' => [[]]];
    $tree['children'][0]['parent'] = &$tree;
}

function storage_as_cache(): void
{
    $cache = new SplObjectStorage;
    $cache[new ArrayObject([$cache])] = 1;
}

function numbered_properties(): void
{
    $map = new stdClass;
    $map->{mt_rand()} = $map;
}

function hostile_name(): void
{
    $object = new stdClass;
    $object->{"\e]0;x\x07\xfe%o*"} = $object;
}

for ($i = 0; $i < 50; $i++) {
    $argv[1]();
}
checkpoint();
