<?php
// A request that leaves some cycles, and ends at once.

for ($i = 0; $i < 20; $i++) {
    $litter = new stdClass;
    $litter->self = $litter;
}
