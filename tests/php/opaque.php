<?php
// Cycles that pass through an XML parser's C storage: ten that are dropped, and one that is in use.

require __DIR__ . '/oracle.php';

final class Importer
{
    public $parser;

    public function __construct()
    {
        $this->parser = xml_parser_create();
        xml_set_element_handler($this->parser, [$this, 'element'], [$this, 'element']);
    }

    public function element(): void
    {
    }
}

for ($i = 0; $i < 10; $i++) {
    new Importer;
}
$inUse = new Importer;
$document = new DOMDocument;
$document->loadXML('<a><b/></a>');
$element = $document->documentElement;
stream_wrapper_register('unused', Importer::class);
$harmless = [new DateTime, hash_init('md5'), new SplFileInfo('.'), new Exception, fopen(__FILE__, 'r')];
checkpoint();
