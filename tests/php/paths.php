<?php
// Values that are held through each kind of step that a path can have.
class Link
{
    public $next;
    public $payload;
}

class App
{
    public static $shared;
    public $small;
    public $name = 'app';
    public $large;
    public $owner;
    public $medium;
}

function payload(int $kilobytes): string
{
    return str_repeat('x', 1000 * $kilobytes);
}

function dive(int $depth): void
{
    $rows = payload(10 * $depth);
    if ($depth < 3) {
        dive($depth + 1);
        return;
    }
    echo "ready\n";
    fgets(STDIN);
}

$app = App::$shared = new App();
$app->small = payload(10);
$app->large = ['a]->b' => payload(500), 'a' => payload(100), 7 => [payload(200), payload(201)]];
$app->medium = new ArrayObject([payload(300)]);
$app->owner = $app;
$apple = payload(40);
$referent = [payload(50)];
$alias = &$referent;
$captured = payload(60);
$closure = function () use ($captured) {
};
unset($captured);
for ($i = 0; $i < 20000; $i++) {
    $many[] = payload($i == 12345 ? 70 : 0) . $i;
}
for ($i = 0; $i < 60; $i++) {
    $link = new Link();
    $link->next = $chain ?? null;
    $chain = $link;
}
unset($link);
$garbage = new Link();
$garbage->next = $garbage;
echo 'garbage ', spl_object_id($garbage), "\n";
unset($garbage);
dive(1);
