<?php
// Cycles through the C storage of DOM objects, and an object that only a parser holds.

require __DIR__ . '/oracle.php';

final class Page extends DOMDocument
{
    public $held;
}

function list_of_children(): void
{
    $page = new Page;
    $page->loadXML('<a><b/></a>');
    $page->held = $page->childNodes;
    tell('cycle', spl_object_id($page));
}

function query_callback(): void
{
    $owner = new stdClass;
    $owner->query = new DOMXPath(new DOMDocument);
    $owner->query->registerPhpFunctionNS('urn:test', 'owner', static fn() => $owner);
    tell('cycle', spl_object_id($owner));
}

function handler(): Closure
{
    $state = 1; // since 8.6, PHP itself keeps a closure that has none
    $handler = static fn() => $state;
    tell('handler', spl_object_id($handler));
    return $handler;
}

list_of_children();
PHP_VERSION_ID >= 80400 && query_callback();
$parser = xml_parser_create();
xml_set_default_handler($parser, handler());
checkpoint();
