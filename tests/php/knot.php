<?php
// Declarations for leak.php, which may be preloaded.

final class Knot
{
    public static $kept;
    public $next;
    public $payload;

    public static function tie(int $number): self
    {
        static $tied = [];
        $knot = new self;
        $knot->next = $knot;
        $knot->payload = [$tied[] = "knot $number"];
        return $knot;
    }
}
