/* The test for steady growth, on made-up series with many seeds. */
#include "graphs.h"

#include "inspector/analysis/series.h"

#include <string.h>

enum { SEEDS = 400 };

struct recipe {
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

static uint64_t amount_at(const struct recipe *recipe, uint64_t capture)
{
    uint64_t amount = between(recipe->seed, ~capture, 0, recipe->noise);
    if (recipe->slope)
        amount += recipe->slope * (capture - capture % recipe->burst);
    if (recipe->cache)
        amount += capture < recipe->fill ? recipe->cache * capture / recipe->fill : recipe->cache;
    if (recipe->tooth)
        amount += recipe->tooth * ((capture + recipe->seed) % recipe->period) / recipe->period;
    return amount;
}

static bool is_steady(const struct recipe *recipe)
{
    struct timeline timeline = {0};
    uint64_t amounts[SERIES_POINTS + 1];
    for (uint64_t capture = 0; capture < recipe->captures; capture++) {
        if (timeline.count == SERIES_POINTS) {
            size_t first = timeline_merge(&timeline);
            amounts[first] = amounts[first] < amounts[first + 1] ? amounts[first] : amounts[first + 1];
            memmove(&amounts[first + 1], &amounts[first + 2], (timeline.count - first - 1) * sizeof *amounts);
        }
        amounts[timeline.count] = amount_at(recipe, capture);
        timeline_append(&timeline, capture);
    }
    size_t start;
    return series_is_steady(&timeline, amounts, &start);
}

static struct recipe start_recipe(uint64_t seed)
{
    return (struct recipe){
        .seed = seed, .captures = between(seed, 1, 24, seed % 10 ? 200 : 10000), .burst = 1};
}

static void add_cache(struct recipe *recipe)
{
    recipe->cache = between(recipe->seed, 2, 1000000, 100000000);
    recipe->fill = between(recipe->seed, 3, 1, recipe->captures * 2 / 5);
}

static void add_sawtooth(struct recipe *recipe, uint64_t tooth, uint64_t longest_period)
{
    recipe->tooth = tooth;
    recipe->period = between(recipe->seed, 4, 2, longest_period);
}

static void expect(const struct recipe *recipe, bool steady)
{
    if (is_steady(recipe) != steady)
        fail_msg("seed %llu should%s be steady", (unsigned long long)recipe->seed, steady ? "" : " not");
}

static void a_leak_is_steady_from_the_fifth_capture(void **state)
{
    (void)state;
    for (uint64_t captures = 1; captures < 300; captures++)
        expect(&(struct recipe){.seed = captures, .captures = captures, .slope = 10, .burst = 1},
               captures >= LEAST_CAPTURES);
}

static void a_leak_that_comes_in_bursts_is_steady(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct recipe recipe = start_recipe(seed);
        recipe.slope = 1000;
        recipe.burst = between(seed, 5, 1, recipe.captures / 8);
        expect(&recipe, true);
    }
}

static void a_leak_is_steady_under_a_cache_a_sawtooth_and_noise(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct recipe recipe = start_recipe(seed);
        recipe.slope = 1000;
        recipe.noise = recipe.slope * recipe.captures / 50;
        add_cache(&recipe);
        add_sawtooth(&recipe, recipe.noise, recipe.captures / 8);
        expect(&recipe, true);
    }
}

static void a_cache_that_has_levelled_off_is_not(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct recipe recipe = start_recipe(seed);
        add_cache(&recipe);
        recipe.fill = between(seed, 6, 1, recipe.captures * 3 / 4);
        recipe.noise = seed % 2 * 1000;
        expect(&recipe, false);
    }
}

static void a_sawtooth_is_not(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct recipe recipe = start_recipe(seed);
        add_sawtooth(&recipe, 1000000, recipe.captures / 2);
        recipe.noise = seed % 2 * 1000;
        expect(&recipe, false);
    }
}

static void noise_is_not(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct recipe recipe = start_recipe(seed);
        recipe.noise = 1000000;
        expect(&recipe, false);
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
