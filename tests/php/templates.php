<?php
// A worker that makes a Twig environment for each job.

require __DIR__ . '/oracle.php';
require '/usr/share/php/Twig/autoload.php';

function job(int $number): string
{
    $twig = new Twig\Environment(new Twig\Loader\ArrayLoader([
        'base' => '<h1>{% block title %}{% endblock %}</h1>',
        'page' => '{% extends "base" %}{% block title %}{% for n in 1..last %}{{ n|upper }}{% endfor %}{% endblock %}',
    ]));
    return $twig->render('page', ['last' => $number]);
}

for ($number = 1; $number <= 20; $number++) {
    job($number);
}
checkpoint();
