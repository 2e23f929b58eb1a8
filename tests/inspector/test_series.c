/* The test for steady growth, on made-up series with many seeds. */
#include "graphs.h"

#include "inspector/analysis/series.h"

#include <string.h>

enum { SEEDS = 400 };

struct shape {
    uint64_t seed, captures;
    uint64_t slope, burst;  /* a leak, which comes once in `burst` captures */
    uint64_t cache, fill;   /* a cache of this size, full after `fill` captures */
    uint64_t tooth, period; /* a sawtooth */
    uint64_t noise;
};

static uint64_t between(uint64_t seed, uint64_t salt, uint64_t least, uint64_t most)
{
    return least + hash_next(seed, salt) % (most - least + 1);
}

static uint64_t amount_at(const struct shape *shape, uint64_t capture)
{
    uint64_t amount = between(shape->seed, ~capture, 0, shape->noise);
    if (shape->slope)
        amount += shape->slope * (capture - capture % shape->burst);
    if (shape->cache)
        amount += capture < shape->fill ? shape->cache * capture / shape->fill : shape->cache;
    if (shape->tooth)
        amount += shape->tooth * ((capture + shape->seed) % shape->period) / shape->period;
    return amount;
}

static bool is_steady(const struct shape *shape)
{
    struct timeline timeline = {0};
    uint64_t amounts[SERIES_POINTS + 1];
    for (uint64_t capture = 0; capture < shape->captures; capture++) {
        if (timeline.count == SERIES_POINTS) {
            size_t first = timeline_merge(&timeline);
            amounts[first] = amounts[first] < amounts[first + 1] ? amounts[first] : amounts[first + 1];
            memmove(&amounts[first + 1], &amounts[first + 2], (timeline.count - first - 1) * sizeof *amounts);
        }
        amounts[timeline.count] = amount_at(shape, capture);
        timeline_append(&timeline, capture);
    }
    size_t start;
    return series_is_steady(&timeline, amounts, &start);
}

static struct shape start_shape(uint64_t seed)
{
    return (struct shape){
        .seed = seed, .captures = between(seed, 1, 24, seed % 10 ? 200 : 10000), .burst = 1};
}

static void add_cache(struct shape *shape)
{
    shape->cache = between(shape->seed, 2, 1000000, 100000000);
    shape->fill = between(shape->seed, 3, 1, shape->captures * 2 / 5);
}

static void add_sawtooth(struct shape *shape, uint64_t tooth, uint64_t longest_period)
{
    shape->tooth = tooth;
    shape->period = between(shape->seed, 4, 2, longest_period);
}

static void expect(const struct shape *shape, bool steady)
{
    if (is_steady(shape) != steady)
        fail_msg("seed %llu should%s be steady", (unsigned long long)shape->seed, steady ? "" : " not");
}

static void a_leak_is_steady_from_the_fifth_capture(void **state)
{
    (void)state;
    for (uint64_t captures = 1; captures < 300; captures++)
        expect(&(struct shape){.seed = captures, .captures = captures, .slope = 10, .burst = 1},
               captures >= LEAST_CAPTURES);
}

static void a_leak_that_comes_in_bursts_is_steady(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct shape shape = start_shape(seed);
        shape.slope = 1000;
        shape.burst = between(seed, 5, 1, shape.captures / 8);
        expect(&shape, true);
    }
}

static void a_leak_is_steady_under_a_cache_a_sawtooth_and_noise(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct shape shape = start_shape(seed);
        shape.slope = 1000;
        shape.noise = shape.slope * shape.captures / 50;
        add_cache(&shape);
        add_sawtooth(&shape, shape.noise, shape.captures / 8);
        expect(&shape, true);
    }
}

static void a_cache_that_has_levelled_off_is_not(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct shape shape = start_shape(seed);
        add_cache(&shape);
        shape.fill = between(seed, 6, 1, shape.captures * 3 / 4);
        shape.noise = seed % 2 * 1000;
        expect(&shape, false);
    }
}

static void a_sawtooth_is_not(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct shape shape = start_shape(seed);
        add_sawtooth(&shape, 1000000, shape.captures / 2);
        shape.noise = seed % 2 * 1000;
        expect(&shape, false);
    }
}

static void noise_is_not(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct shape shape = start_shape(seed);
        shape.noise = 1000000;
        expect(&shape, false);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_leak_is_steady_from_the_fifth_capture),
        cmocka_unit_test(a_leak_that_comes_in_bursts_is_steady),
        cmocka_unit_test(a_leak_is_steady_under_a_cache_a_sawtooth_and_noise),
        cmocka_unit_test(a_cache_that_has_levelled_off_is_not),
        cmocka_unit_test(a_sawtooth_is_not),
        cmocka_unit_test(noise_is_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
