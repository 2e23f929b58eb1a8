<?php
// php worker.php SEED [LEAKED_BYTES] does some jobs for each line of input. It has a cache that fills and levels off,
// a queue whose length varies, a batch that is flushed, and garbage that the collector frees. With LEAKED_BYTES, each
// job also leaks about that much.

class Worker
{
    public static $cache = [], $queue = [], $batch = [], $audit = [];
}

class Job
{
    public $self, $payload;
}

function work(int $number, int $cache_size, int $batch_size, int $leak): void
{
    for ($i = 0; $i < 40; $i++) {
        $job = new Job();
        [$job->self, $job->payload] = [$job, str_pad("$number", mt_rand(100, 400))];
    }
    for ($i = 0; $i < 20 && count(Worker::$cache) < $cache_size; $i++) {
        Worker::$cache["key $number $i"] = str_pad("$number", 2000);
    }
    Worker::$queue[] = str_pad("$number", mt_rand(100, 3000));
    Worker::$queue = array_slice(Worker::$queue, -mt_rand(1, 50));
    Worker::$batch[] = str_pad("$number", 500);
    if (count(Worker::$batch) >= $batch_size) {
        Worker::$batch = [];
    }
    if ($leak) {
        Worker::$audit[] = str_pad("$number", mt_rand($leak >> 1, $leak + ($leak >> 1))); // leaks
    }
}

mt_srand((int) $argv[1]);
[$cache_size, $batch_size] = [mt_rand(1000, 4000), mt_rand(10, 150)];
$number = 0;
do {
    for ($jobs = mt_rand(10, 50); $jobs--;) {
        work($number++, $cache_size, $batch_size, (int) ($argv[2] ?? 0));
    }
    echo "ready\n";
} while (fgets(STDIN));
