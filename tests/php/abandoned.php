<?php
// A garbage cycle holds an XML parser, and only that parser's C storage holds its listener.

require __DIR__ . '/oracle.php';

final class Listener
{
    public function element(): void
    {
    }
}

function abandon(): int
{
    $listener = new Listener;
    $job = new stdClass;
    $job->self = $job;
    $job->parser = xml_parser_create();
    xml_set_element_handler($job->parser, [$listener, 'element'], [$listener, 'element']);
    return spl_object_id($listener);
}

tell('listener', abandon());
checkpoint();
