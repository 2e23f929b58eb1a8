/* Long-running programs with little live data. Neither the heap nor the cost of an operation may grow. */
#include "fixture.h"

#include <stdlib.h>
#include <string.h>

enum { MEGABYTE = 1 << 20, PAIR_BYTES = 32, KEPT = 2048 };

static uk_value kept[KEPT];
static char filler[100000];

static struct uk_heap *open_rooted(struct uk_options options)
{
    struct uk_heap *heap = open_heap(options);
    memset(kept, 0, sizeof kept);
    assert_true(uk_root_add(heap, "kept", kept, KEPT));
    set_destructor(NULL);
    return heap;
}

static uint64_t peak_megabytes(struct uk_heap *heap)
{
    return uk_heap_figure(heap, UK_FIGURE_PEAK_BYTES) / MEGABYTE;
}

/* 4 MB are alive, the heap may triple that, and 8 MB more wait for their destructors. */
static void garbage_with_destructors_is_not_taken_for_live_by_a_trace(void **state)
{
    (void)state;
    struct uk_heap *heap = open_rooted((struct uk_options){.mode = UK_MODE_ONE_BIT, .growth_percent = 300});
    kept[0] = new_chain(heap, 4 * MEGABYTE / PAIR_BYTES, new_pair);
    for (int i = 0; i < 200000; i++)
        uk_object_set(heap, new_finalizable(heap), LEFT, uk_string_new(heap, filler, 1000));
    assert_in_range(peak_megabytes(heap), 4, 24);
    close_heap(heap);
    assert_int_equal(destructed(), 200000);
}

static void cycles_with_destructors_are_not_taken_for_live_by_the_root_buffer(void **state)
{
    (void)state;
    const enum uk_trigger triggers[] = {UK_TRIGGER_ADAPTIVE, UK_TRIGGER_BACKOFF, UK_TRIGGER_GROWING};
    for (size_t i = 0; i < sizeof triggers / sizeof *triggers; i++) {
        struct uk_heap *heap =
            open_rooted((struct uk_options){.trigger = triggers[i], .cycle_destructors = true});
        for (int j = 0; j < 60 * MEGABYTE / (2 * PAIR_BYTES); j++)
            uk_release(heap, make_cycle(heap, new_finalizable(heap), new_pair(heap)));
        assert_in_range(peak_megabytes(heap), 0, 12);
        close_heap(heap);
    }
}

/* These cycles are found only when the whole heap is collected, which happens at 64 MB. */
static void cycles_with_destructors_that_never_lost_a_reference_stay_bounded(void **state)
{
    (void)state;
    struct uk_heap *heap = open_rooted((struct uk_options){.cycle_destructors = true});
    for (int i = 0; i < 400 * MEGABYTE / 8000; i++) {
        uk_value finalizable = new_finalizable(heap);
        uk_object_set(heap, finalizable, RIGHT, uk_string_new(heap, filler, 8000));
        uk_object_set(heap, finalizable, LEFT, finalizable);
    }
    assert_in_range(peak_megabytes(heap), 0, 80);
    close_heap(heap);
}

/* Every block keeps a survivor that cannot move. About 2 MB of lines stay live while 400 MB are allocated. */
static void holes_between_survivors_count_towards_the_next_run(void **state)
{
    (void)state;
    enum { TURNS = 400 * MEGABYTE / (2 * PAIR_BYTES) };
    for (enum uk_mode mode = UK_MODE_COUNTED; mode <= UK_MODE_ONE_BIT; mode++) {
        struct uk_heap *heap = open_rooted((struct uk_options){.mode = mode});
        uk_value *pins = memset(uk_malloc(heap, TURNS / 64), 0, TURNS / 64);
        for (int i = 0; i < TURNS; i++) {
            uk_release(heap, make_cycle(heap, new_pair(heap), new_pair(heap)));
            if (i % 512)
                continue;
            uk_value survivor = new_pair(heap);
            uk_object_set(heap, survivor, RIGHT, uk_weak_new(heap, survivor));
            pins[i / 512] = survivor;
        }
        assert_in_range(peak_megabytes(heap), 0, 8);
        close_heap(heap);
    }
}

static void a_run_that_frees_few_values_but_many_bytes_is_not_fruitless(void **state)
{
    (void)state;
    for (enum uk_mode mode = UK_MODE_COUNTED; mode <= UK_MODE_ONE_BIT; mode++) {
        struct uk_heap *heap = open_rooted((struct uk_options){.mode = mode, .trigger = UK_TRIGGER_OFF});
        kept[0] = new_chain(heap, 100000, new_pair);
        for (int i = 0; i < 20; i++) {
            uk_value cycle = make_cycle(heap, new_pair(heap), new_pair(heap));
            uk_object_set(heap, cycle, RIGHT, uk_string_new(heap, filler, sizeof filler));
            uk_release(heap, cycle);
        }
        uk_collect(heap);
        assert_int_equal(uk_impl_record(heap)->collector.fruitless_runs, 0);
        close_heap(heap);
    }
}

static uk_value new_anything(struct uk_heap *heap, unsigned short seed[3])
{
    size_t size = (size_t)nrand48(seed) % ((size_t)8 << nrand48(seed) % 12);
    uk_value pair = nrand48(seed) % 4 ? new_pair(heap) : new_finalizable(heap);
    uk_object_set(heap, pair, RIGHT,
                  nrand48(seed) % 2 ? uk_string_new(heap, filler, size) : uk_dict_new(heap, size / 32));
    if (nrand48(seed) % 2)
        return make_cycle(heap, pair, new_pair(heap));
    uk_object_set(heap, pair, LEFT, uk_weak_new(heap, pair));
    return pair;
}

/* About 3 MB stay live while 500 MB are allocated. */
static void values_of_every_size_and_kind_take_turns_in_the_same_space(void **state)
{
    (void)state;
    for (enum uk_mode mode = UK_MODE_COUNTED; mode <= UK_MODE_ONE_BIT; mode++) {
        struct uk_heap *heap = open_rooted((struct uk_options){.mode = mode, .cycle_destructors = true});
        unsigned short seed[3] = {0};
        for (int i = 0; i < 300000; i++) {
            uk_value fresh = new_anything(heap, seed);
            uk_assign(heap, &kept[nrand48(seed) % KEPT], fresh);
        }
        assert_in_range(peak_megabytes(heap), 0, 16);
        close_heap(heap);
    }
}

/* The index follows the slots, and its first word counts the entries. */
static size_t buckets_in_use(uk_value dict)
{
    const struct uk_array *array = (const struct uk_array *)uk_impl_node(dict);
    const uint32_t *buckets = (const uint32_t *)((const uk_value *)(array + 1) + array->capacity) + 1;
    size_t count = 0;
    for (size_t i = 0; i < array->capacity; i++)
        count += buckets[i] != 0;
    return count;
}

/* If a removed key's bucket were not reused, each insertion would probe past all the earlier ones. */
static void a_key_that_comes_and_goes_keeps_to_one_bucket(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    uk_value dict = uk_dict_new(heap, 4096);
    for (int i = 0; i < 4000; i++) {
        assert_true(uk_dict_set(heap, &dict, uk_int(7), uk_int(i)));
        assert_int_equal(uk_to_int(*uk_dict_find(dict, uk_int(7))), i);
        assert_true(uk_dict_remove(heap, &dict, uk_int(7)));
    }
    assert_int_equal(buckets_in_use(dict), 1);
    close_heap(heap);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(garbage_with_destructors_is_not_taken_for_live_by_a_trace),
        cmocka_unit_test(cycles_with_destructors_are_not_taken_for_live_by_the_root_buffer),
        cmocka_unit_test(cycles_with_destructors_that_never_lost_a_reference_stay_bounded),
        cmocka_unit_test(holes_between_survivors_count_towards_the_next_run),
        cmocka_unit_test(a_run_that_frees_few_values_but_many_bytes_is_not_fruitless),
        cmocka_unit_test(values_of_every_size_and_kind_take_turns_in_the_same_space),
        cmocka_unit_test(a_key_that_comes_and_goes_keeps_to_one_bucket),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
