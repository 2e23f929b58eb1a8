<?php
// Never leaves its collector for more than a moment.

ini_set('memory_limit', '300M');
for ($list = null, $i = 0; $i < 150000; $i++) {
    $list = (object) ['next' => $list];
    $all[] = $list;
}
for (;;) {
    $root = $list;
    $root = null;
    gc_collect_cycles();
}
