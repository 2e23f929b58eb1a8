<?php
// Names and values that a web page would run or render, if it took them for markup.
const NAMES = ['</script><script>document.title = "run"</script>', '<img src=x onerror="document.title = \'run\'">',
               '" onclick="document.title = \'run\'" x="', '<!--', '&lt;b&gt;'];
gc_disable();
foreach (NAMES as $name) {
    $leaked = new stdClass;
    $leaked->$name = $leaked;
    $leaked->text = str_repeat($name, intdiv(1000000, strlen($name)));
    $GLOBALS[$name] = [str_repeat($name, intdiv(2000000, strlen($name)))];
}
unset($leaked);
echo "ready\n";
fgets(STDIN);
