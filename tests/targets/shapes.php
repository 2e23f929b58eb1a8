<?php
// php shapes.php SHAPE N builds a heap of about N objects in one extreme shape, and waits.
//   ring      one garbage cycle
//   pairs     cycles of two, half of them garbage
//   owners    the same, of two classes; only one object of each pair is a possible root for PHP's collector
//   classes   garbage cycles, each of a shape of its own
//   array     one live array
//   chain     one live list
//   comb      a live list whose items an array holds too, on which simple dominator methods are quadratic
//   strings   one live array of strings of a few letters
//   list      one live list of the smallest objects
//   parser    the syntax trees of a real program, with links to parents, half of them garbage
// Every heap has one live object of class Probe, as deep as the shape goes.
//
// Given a line, it prints the longest time for which it stood still while it waited, and how long its own
// collector then takes, both in milliseconds.
class Link { public $next; public $other; }
class Single { public $next; }
class Probe {}
class Owner { public $part; public $number; }
class Part { public $owner; public $number; }

function chain_to(?object $end, int $length): ?object
{
    while ($length--) {
        $link = new Link;
        $link->next = $end;
        $end = $link;
    }
    return $end;
}

function ring(int $length): Link
{
    $last = new Link;
    return $last->next = chain_to($last, $length - 1);
}

function owner(int $number): Owner
{
    $owner = new Owner;
    $owner->part = new Part;
    $owner->part->owner = $owner;
    $owner->number = $number;
    return $owner;
}

/** PHP-Parser reads its own source. */
function syntax_trees(int $objects): array
{
    require '/usr/share/php/PhpParser/autoload.php';
    $parser = (new PhpParser\ParserFactory)->create(PhpParser\ParserFactory::PREFER_PHP7);
    $linker = new PhpParser\NodeTraverser;
    $linker->addVisitor(new PhpParser\NodeVisitor\ParentConnectingVisitor);
    $files = glob(dirname((new ReflectionClass($linker))->getFileName()) . '/{.,*,*/*}/*.php', GLOB_BRACE);
    for ($kept = [], $i = 0; spl_object_id(new Probe) < $objects; $i++) {
        $source = file_get_contents($files[$i % count($files)]);
        $kept[] = $linker->traverse($parser->parse($source));
        $linker->traverse($parser->parse($source));
    }
    return $kept;
}

function build(string $shape, int $size): array
{
    $kept = $shape === 'parser' ? syntax_trees($size) : [];
    if ($shape === 'ring') {
        ring($size);
    } elseif ($shape === 'comb') {
        for ($kept[] = $link = chain_to(null, intdiv($size, 2)); $link; $link = $link->next) {
            $kept[] = $link->other = new Link;
        }
    }
    for ($i = 0; $shape === 'pairs' && $i < $size; $i += 4) {
        $kept[] = ring(2);
        ring(2);
    }
    for ($i = 0; $shape === 'owners' && $i < $size; $i += 4) {
        $kept[] = owner($i);
        owner($i);
    }
    for ($i = 0; $shape === 'classes' && $i < $size; $i++) {
        $object = eval("class Shape$i { public \$next; } return new Shape$i;");
        $object->next = $object;
    }
    for ($i = 0; $shape === 'array' && $i < $size; $i++) {
        $kept[] = new Link;
    }
    for ($i = 0; $shape === 'strings' && $i < $size; $i++) {
        $kept[] = (string) (100 + $i);
    }
    for ($i = 0; $shape === 'list' && $i < $size; $i++) {
        $link = new Single;
        [$link->next, $kept[0]] = [$kept[0] ?? null, $link];
    }
    $kept[] = chain_to(new Probe, $shape === 'chain' ? $size : 0);
    return $kept;
}

ini_set('memory_limit', '-1');
gc_disable();
$kept = build($argv[1], (int) $argv[2]);
echo "ready\n";

stream_set_blocking(STDIN, false);
for ($stall = 0, $then = hrtime(true); fgetc(STDIN) === false && !feof(STDIN); $then = $now) {
    usleep(200);
    $now = hrtime(true);
    $stall = max($stall, $now - $then);
}
$then = hrtime(true);
gc_collect_cycles();
printf("%.3F %.3F\n", $stall / 1e6, (hrtime(true) - $then) / 1e6);
