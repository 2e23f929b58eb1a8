<?php
// Partial application.

function pair($first, $second) {}

return [
    'partial_argument' => fn($owner) => pair($owner, ?),
    'partial_named_argument' => fn($owner) => pair(?, second: $owner),
    'partial_built_in' => fn($owner) => in_array(?, [$owner]),
    'partial_method' => fn($owner) => (new ArrayObject([$owner]))->offsetSet(1, ?),
];
