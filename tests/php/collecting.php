<?php
// Never leaves its collector for more than a moment.

for ($list = null, $i = 0; $i < 300000; $i++) {
    $list = (object) ['next' => $list];
    $all[] = $list;
}
for (;;) {
    $root = $list;
    $root = null;
    gc_collect_cycles();
}
