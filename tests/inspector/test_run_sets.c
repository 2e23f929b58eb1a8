/* Sets of pages, against the same sets as bits. */
#include "inspector/base/index_map.h"
#include "inspector/target/run_sets.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

/* A run also ends wherever `cuts` has a bit, as it does at the end of a mapping. */
static run_list runs_of(uint64_t bits, uint64_t cuts)
{
    run_list runs = {0};
    for (uint64_t at = 0; at < 64; at++) {
        if (!(bits >> at & 1))
            continue;
        if (at && bits >> (at - 1) & 1 && !(cuts >> at & 1))
            runs.items[runs.count - 1].size++;
        else
            assert_true(VECTOR_PUSH(&runs, (struct page_run){address_of(at), 1}));
    }
    return runs;
}

static uint64_t take_bits(run_list *runs, uint64_t cuts)
{
    uint64_t bits = 0, end = 0;
    for (size_t i = 0; i < runs->count; i++) {
        uint64_t start = runs->items[i].start.raw;
        assert_true(start >= end && runs->items[i].size > 0);
        end = start + runs->items[i].size;
        for (uint64_t at = start; at < end; at++) {
            assert_false(at > start && cuts >> at & 1);
            bits |= UINT64_C(1) << at;
        }
    }
    VECTOR_FREE(runs);
    return bits;
}

static void each_operation_matches_its_bits_and_joins_no_runs(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 2000; seed++) {
        uint64_t a = hash_next(seed, 1) | hash_next(seed, 2), cuts = hash_next(seed, 3) & hash_next(seed, 4);
        uint64_t b = seed % 50 ? hash_next(seed, 5) | (hash_next(seed, 6) & -(seed % 2)) : 0;
        run_list other = runs_of(b, 0), kept = runs_of(a, cuts), left = runs_of(a, cuts),
                 both = runs_of(a, 0);
        assert_true(runs_keep(&kept, &other) && runs_remove(&left, &other) && runs_add(&both, &other));
        assert_int_equal(take_bits(&kept, cuts), a & b);
        assert_int_equal(take_bits(&left, cuts), a & ~b);
        assert_int_equal(take_bits(&both, 0), a | b);
        VECTOR_FREE(&other);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_operation_matches_its_bits_and_joins_no_runs)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
