<?php
// blocked.php CALL
// Waits in a call that a stop would disturb, and prints what it returns. Its standard input is a socket.

$call = $argv[1];
$socket = socket_import_stream(fopen('php://fd/0', 'r'));
$cycle = new stdClass;
$cycle->self = $cycle;
unset($cycle);
pcntl_sigprocmask(SIG_BLOCK, [SIGUSR1]);
$timeout = ['sec' => 1000, 'usec' => 0];
echo "ready\n";
if ($call === 'socket_recv') {
    $result = socket_recv($socket, $bytes, 8, MSG_WAITALL);
} elseif ($call === 'socket_read') {
    socket_set_option($socket, SOL_SOCKET, SO_RCVTIMEO, $timeout);
    $result = socket_read($socket, 8);
} elseif ($call === 'socket_write') {
    $result = socket_write($socket, str_repeat('w', 4 << 20));
} else {
    $result = pcntl_sigtimedwait([SIGUSR1], $details, 1000);
}
echo json_encode($result), "\n";
