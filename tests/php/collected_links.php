<?php
// Prints each link's name, and whether this version's collector frees a cycle through it.

require __DIR__ . '/oracle.php';
require __DIR__ . '/links.php';

foreach (links() as $name => $link) {
    $witness = WeakReference::create(tie($link));
    if (!$witness->get()) {
        throw new LogicException("$name does not hold its target");
    }
    collect_all();
    tell($name, $witness->get() ? 'kept' : 'freed');
}
