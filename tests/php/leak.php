<?php
// Leaks 300 cycles and keeps one, under any server. It changes no setting.

class_exists('Knot') || require __DIR__ . '/knot.php';

for ($i = 0; $i < 300; $i++) {
    Knot::tie($i);
}
Knot::$kept = Knot::tie(-1);

// A worker of a pool has pipes for its streams.
$pipes = $_SERVER['PIPES'] ?? null;
$input = fopen($pipes ? "$pipes/in" : 'php://stdin', 'r+');
$status = function_exists('opcache_get_status') ? opcache_get_status(false) : [];
file_put_contents($pipes ? "$pipes/out" : 'php://stdout', sprintf(
    "preloaded %d\njit %d\nworker %d\nready\n",
    isset($status['preload_statistics']),
    ($status['jit']['buffer_free'] ?? 0) < ($status['jit']['buffer_size'] ?? 0),
    getmypid()
));
fgets($input);
