<?php
// Every way that we know for one value to hold another. A link takes an object and returns a value that holds
// it through one of the engine's structures, and through nothing else.

final class Owner
{
    public $held;
}

function links(): array
{
    $links = [];
    foreach (['values' => 70400, 'closures' => 70400, 'generators' => 70400, 'spl' => 70400, 'streams' => 70400,
                 'since_80' => 80000, 'since_81' => 80100, 'fibers' => 80100, 'since_84' => 80400,
                 'since_86' => 80600] as $file => $since) {
        if (PHP_VERSION_ID >= $since) {
            $links += require __DIR__ . "/links/$file.php";
        }
    }
    return $links;
}

function tie(callable $link): Owner
{
    $owner = new Owner;
    $owner->held = $link($owner);
    return $owner;
}

/** Keeps a value alive by one count and no edge, so that one edge too many shows as a count that does not add up. */
function hold_once($value): void
{
    register_shutdown_function('is_object', $value);
}
