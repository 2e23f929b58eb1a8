<?php
// many_templates.php COUNT: a worker that makes a Twig environment for each job, and renders another template in each.
// Each line of input makes it render as many new templates again.

require '/usr/share/php/Twig/autoload.php';

function job(int $number): string
{
    $twig = new Twig\Environment(new Twig\Loader\ArrayLoader([
        'base' => '<h1>{% block title %}{% endblock %}</h1>',
        "page$number" => '{% extends "base" %}{% block title %}{% for n in 1..3 %}{{ n|upper }}{% endfor %}{% endblock %}',
    ]));
    return $twig->render("page$number");
}

gc_disable();
$jobs = 0;
do {
    for ($i = 0; $i < $argv[1]; $i++) {
        job(++$jobs);
    }
    echo "ready\n";
} while (fgets(STDIN) !== false);
