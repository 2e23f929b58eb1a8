<?php
// many_templates.php COUNT [macros]: a worker that makes a Twig environment for each job, and renders another template in each.
// Each line of input makes it render as many new templates again. A template with macros points to itself through a
// field that its own generated class declares.

require '/usr/share/php/Twig/autoload.php';

function job(int $number, string $macros): string
{
    $twig = new Twig\Environment(new Twig\Loader\ArrayLoader([
        'base' => '<h1>{% block title %}{% endblock %}</h1>',
        "page$number" => '{% extends "base" %}' . $macros . '{% block title %}{% for n in 1..3 %}{{ n|upper }}{% endfor %}{% endblock %}',
    ]));
    return $twig->render("page$number");
}

gc_disable();
$jobs = 0;
do {
    for ($i = 0; $i < $argv[1]; $i++) {
        job(++$jobs, isset($argv[2]) ? '{% macro bold(text) %}<b>{{ text }}</b>{% endmacro %}{% set unused = _self.bold(1) %}' : '');
    }
    echo "ready\n";
} while (fgets(STDIN) !== false);
