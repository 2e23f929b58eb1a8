<?php
// each_link.php LINK...
// For each link: a garbage cycle through it, and a live object that other garbage holds through it.

require __DIR__ . '/oracle.php';
require __DIR__ . '/links.php';

function build(string $name, callable $link): void
{
    $live = new Owner;
    hold_once($live);
    $garbage = new Owner;
    $garbage->held = [$garbage, $link($live)];
    tell('link', [$name, spl_object_id(tie($link)), spl_object_id($live)]);
}

$links = links();
foreach (array_slice($argv, 1) as $name) {
    build($name, $links[$name]);
}
checkpoint();
