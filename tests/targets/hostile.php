<?php
// Names that would do harm if any output let them be more than text.
const NAMES = ["\e[2J\e]0;title\x07", "line\nbreak\r", "\xff\xfe", "\" ]; evil [label=\"", '\\N&amp;<b>\\', "\u{202e}\u{9b}", '%s%n'];
gc_disable();
foreach (NAMES as $name) {
    $leaked = new stdClass;
    $leaked->$name = $leaked;
    $leaked->text = $name . getmypid();
    $GLOBALS[$name] = [$name => (object) [$name => str_repeat($name, 5000)]];
}
unset($leaked);
echo "ready\n";
fgets(STDIN);
