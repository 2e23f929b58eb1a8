<?php
// A front controller. It leaks ?cycles=N cycles, ends as ?how= says, and answers with its worker's id.

class Link
{
    public $next;
}

function tie()
{
    $link = new Link;
    $link->next = $link;
    return $link;
}

function leak($count)
{
    for ($i = 0; $i < $count; $i++) {
        $local = tie();
    }
}

function stop_inside_a_function($how)
{
    $local = tie();
    if ($how === 'exit') {
        exit;
    }
    if ($how === 'throw') {
        throw new Exception('thrown');
    }
    unset($local); // only some releases of PHP let go of it on a fatal error
    ini_set('memory_limit', '4M');
    return str_repeat('x', 8 << 20);
}

$how = $_GET['how'] ?? '';
$global = tie();
echo getmypid(), ' ', $_SERVER['REQUEST_URI'] ?? '';

if ($how === 'times') {
    posix_times();
    register_shutdown_function('posix_times');
} elseif ($how === 'finish') {
    fastcgi_finish_request();
} elseif ($how === 'shutdown') {
    register_shutdown_function('leak', 1000);
} elseif ($how === 'wait') {
    echo ' ', fgets(fopen($_GET['fifo'], 'r+'));
} elseif ($how === 'receive') {
    $socket = socket_create(AF_UNIX, SOCK_STREAM, 0);
    socket_set_option($socket, SOL_SOCKET, SO_RCVTIMEO, ['sec' => 1000, 'usec' => 0]);
    socket_connect($socket, $_GET['peer']);
    echo ' ', socket_recv($socket, $received, 2, (int) $_GET['flags']), " $received";
} elseif ($how === 'child') {
    echo ' ', shell_exec('grep TracerPid /proc/self/status');
} elseif ($how === 'signals') {
    for ($i = 0; $i < 20; $i++) {
        posix_kill(getmypid(), 17); // SIGCHLD, which is ignored
        usleep(20);
    }
}
$ballast = str_repeat('x', (int) ($_GET['ballast'] ?? 0));
leak((int) ($_GET['cycles'] ?? 0));
if (in_array($how, ['exit', 'throw', 'fatal'])) {
    stop_inside_a_function($how);
}
