<?php
// A master fills a cache and forks a worker, which changes a little of it. Both then wait.

final class Row
{
    public $self;
    public $text;
}

ini_set('memory_limit', '-1');
gc_disable();
for ($rows = [], $i = 0; $i < 20000; $i++) {
    $rows[] = $row = new Row;
    $row->text = str_repeat('r', 1000) . $i;
}
$large = str_repeat('l', 8 << 20);
if (pcntl_fork()) {
    pcntl_wait($status);
    exit;
}
for ($i = 0; $i < 20000; $i += 200) {
    $rows[$i]->self = $rows[$i];
    $rows[$i]->text[0] = 'w';
    unset($rows[$i]);
}
echo 'worker ', getmypid(), "\nready\n";
fgets(STDIN);
