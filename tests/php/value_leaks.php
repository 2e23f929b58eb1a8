<?php
// Keeps values in the way that the first argument names. Each line of input adds a round. A line that leaks ends in
// a comment with the name of its way.

$way = $argv[1];
const ROUND = 2000;

class Container
{
    public static $instance;
    public $services = [];
}

class Profiler
{
    public $events = [];
}

class Connection
{
    public $unsent = [], $session;
}

class Version
{
    public $previous, $text;
}

class Upload
{
    public $body;
}

class Thumbnail
{
    public $self, $image;
}

class Keeper
{
    public static $seen = [], $pending = [], $latest, $listeners = [], $sparse = [], $nodes = [], $formatters = [], $streams = [];
    public static $storage, $queue, $writer, $text = '', $generators = [], $errors = [], $survivors = [];
}

function text(int $bytes, int $n): string
{
    return str_pad("$n", $bytes, '.');
}

function remember(int $n): void
{
    static $answers = [];
    $answers["question $n"] = text(900, $n); // static
}

function numbers(string $text): Generator
{
    yield 1;
    yield $text;
}

function leak(string $way, int $n): void
{
    $services = Container::$instance->services;
    switch ($way) {
        case 'container':
            $services['profiler']->events[] = ['name' => text(900, $n)]; // container
            break;
        case 'folded':
            $services['pool'][$n % 200]->unsent[] = text(900, $n); // folded
            break;
        case 'fixtures':
            if ($n % 40 === 0) {
                $session = new Profiler();
                $session->events = ['in' => range(1, 1000), 'out' => text(20000, $n)];
                $services['pool'][intdiv($n, 40)]->session = $session; // fixtures
            }
            break;
        case 'chain':
            $version = new Version();
            [$version->previous, $version->text] = [Keeper::$latest, text(900, $n)];
            Keeper::$latest = $version;
            break;
        case 'shared':
            $upload = new Upload();
            $upload->body = text(2000, $n);
            Keeper::$seen["id $n"] = $upload;
            Keeper::$pending[] = $upload;
            break;
        case 'static':
            remember($n);
            break;
        case 'closures':
            $text = text(900, $n);
            Keeper::$listeners['saved'][] = function () use ($text) {}; // closures
            break;
        case 'autoloaders':
            $text = text(3000, $n);
            spl_autoload_register(function () use ($text) {}); // autoloaders
            break;
        case 'writer':
            Keeper::$writer->writeElement('row', text(900, $n));
            break;
        case 'string':
            Keeper::$text .= text(900, $n); // string
            break;
        case 'storage':
            Keeper::$storage[new Upload()] = text(900, $n); // storage
            break;
        case 'queue':
            Keeper::$queue->enqueue(text(900, $n)); // queue
            break;
        case 'generators':
            Keeper::$generators[] = $generator = numbers(text(900, $n)); // generators
            $generator->current();
            break;
        case 'errors':
            Keeper::$errors[] = new RuntimeException("job $n"); // errors
            break;
        case 'streams':
            if ($n % 10 === 0) {
                fwrite(Keeper::$streams[] = fopen('php://memory', 'w'), text(10000, $n)); // streams
            }
            break;
        case 'dom':
            if ($n % 100 === 0) {
                $document = new DOMDocument();
                $document->loadXML('<feed>' . str_repeat('<item>some text</item>', 1000) . '</feed>');
                Keeper::$nodes[] = $document->documentElement->firstChild; // dom
            }
            break;
        case 'intl':
            if ($n % 10 === 0) {
                Keeper::$formatters[] = new NumberFormatter('en', NumberFormatter::SPELLOUT); // intl
            }
            break;
        case 'images':
            if ($n % 200 === 0) {
                $thumbnail = new Thumbnail();
                $thumbnail->self = $thumbnail; // images
                $thumbnail->image = imagecreatetruecolor(500, 500);
                imagefilledrectangle($thumbnail->image, 0, 0, 499, 499, 0x808080);
            }
            break;
        case 'sparse':
            if ($n % 400 === 0) {
                for ($i = 0, $table = []; $i < 30000; $i++) {
                    $table[$i * 7] = $i;
                }
                for ($i = 3; $i < 30000; $i++) {
                    unset($table[$i * 7]);
                }
                Keeper::$sparse[] = $table; // sparse
            }
            break;
        case 'survivors':
            if ($n % ROUND === 0) {
                for ($i = 0, $batch = []; $i < 40000; $i++) {
                    $batch[] = text(200 + intdiv($n, ROUND) * 150, $i);
                }
                for ($i = 0; $i < 40000; $i += 50) {
                    Keeper::$survivors[] = $batch[$i];
                }
            }
            break;
    }
}

gc_disable();
Container::$instance = new Container();
Container::$instance->services = [
    'profiler' => new Profiler(),
    'pool' => array_map(function () { return new Connection(); }, range(1, 200)),
    'settings' => array_map('text', array_fill(0, 5000, 1000), range(1, 5000)), // larger than a round, and level
];
Keeper::$storage = new SplObjectStorage();
Keeper::$queue = new SplQueue();
if ($way === 'writer') {
    Keeper::$writer = new XMLWriter();
    Keeper::$writer->openMemory();
}
for ($round = 0;; $round++) {
    for ($i = 0; $i < ROUND; $i++) {
        leak($way, $round * ROUND + $i);
    }
    fwrite(STDOUT, 'used ' . memory_get_usage() . "\nready\n");
    fgets(STDIN) || exit;
}
