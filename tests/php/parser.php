<?php
// Parses the library's own source with parent links, as static analysers do. It keeps one tree and drops the rest.

require __DIR__ . '/oracle.php';
require '/usr/share/php/PhpParser/autoload.php';

function parse(string $file): array
{
    $traverser = new PhpParser\NodeTraverser;
    $traverser->addVisitor(new PhpParser\NodeVisitor\ParentConnectingVisitor);
    $parser = (new PhpParser\ParserFactory)->create(PhpParser\ParserFactory::PREFER_PHP7);
    return $traverser->traverse($parser->parse(file_get_contents($file)));
}

foreach (glob('/usr/share/php/PhpParser/*.php') as $file) {
    $kept = parse($file);
}
tell('usage', memory_get_usage());
checkpoint();
