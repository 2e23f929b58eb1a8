/* A heap that has reached its limit, or that the system refuses memory. */
#include "fixture.h"
#include "refusing_system.h"

enum { LIMIT = 4 << 20, PAIR_BYTES = 32 };
enum { CHAIN, OTHER, SLOTS };

static struct uk_heap *heap;
static uk_value slots[SLOTS];
static char filler[LIMIT];

static void open_limited(enum uk_mode mode, size_t limit)
{
    heap = open_rooted_heap((struct uk_options){.mode = mode, .limit = limit}, slots, SLOTS);
}

static uk_value new_weakly_held_pair(struct uk_heap *own)
{
    uk_value pair = new_pair(own), weak = uk_is_null(pair) ? pair : uk_weak_new(own, pair);
    if (uk_is_null(weak)) {
        uk_release(own, pair);
        return weak;
    }
    uk_object_set(own, pair, RIGHT, weak);
    return pair;
}

static uk_value new_key(struct uk_heap *own)
{
    uk_value key = new_pair(own);
    if (uk_is_null(key) || uk_weak_map_set(own, slots[OTHER], key, uk_int(1)))
        return key;
    uk_release(own, key);
    return uk_null();
}

/* Returns how many it made. */
NOINLINE static size_t lengthen_chain(uk_value (*make)(struct uk_heap *), size_t most)
{
    size_t made = 0;
    for (uk_value link; made < most && !uk_is_null(link = make(heap)); made++) {
        uk_object_set(heap, link, LEFT, uk_take(&slots[CHAIN]));
        slots[CHAIN] = link;
    }
    return made;
}

/* Cuts every link, so that a stale word keeps one object and not the rest of the chain. */
NOINLINE static void keep_one_in(size_t share)
{
    uk_value rest = uk_take(&slots[CHAIN]);
    for (size_t i = 1; !uk_is_null(rest); i++) {
        uk_value link = rest;
        rest = uk_take(uk_object_slot(link, LEFT));
        if (i % share) {
            uk_release(heap, link);
        } else {
            uk_object_set(heap, link, LEFT, uk_take(&slots[CHAIN]));
            slots[CHAIN] = link;
        }
    }
}

NOINLINE static size_t chain_length(void)
{
    size_t length = 0;
    for (uk_value link = slots[CHAIN]; !uk_is_null(link); link = uk_object_get(link, LEFT))
        length++;
    return length;
}

static void make_a_string(struct uk_heap *own, uk_value object)
{
    (void)object;
    uk_release(own, uk_string_from(own, "closing"));
}

/* Each collection takes time in proportion to the heap, so only a fixed number of them is linear. */
static void destructors_at_the_limit_collect_a_fixed_number_of_times(void **state)
{
    enum { MOST_COLLECTIONS = 70 };
    for (size_t limit = 128 << 10; limit <= LIMIT; limit *= 2) {
        for (int resets = 0; resets < 2; resets++) {
            open_limited(mode_of(state), limit);
            size_t made = lengthen_chain(new_finalizable, SIZE_MAX);
            uint64_t before = collections_of(heap);
            set_destructor(make_a_string);
            if (!resets) {
                keep_one_in(SIZE_MAX);
                scrub_and_collect(heap);
            }
            uk_heap_reset(heap);
            assert_int_equal(destructed(), made);
            assert_in_range(collections_of(heap) - before, 0, MOST_COLLECTIONS);
            close_heap(heap);
        }
    }
}

static void make_much_garbage(struct uk_heap *own, uk_value object)
{
    (void)object;
    for (size_t i = 0; i < 4 * LIMIT / PAIR_BYTES; i++)
        uk_release(own, make_cycle(own, new_pair(own), new_pair(own)));
    assert_int_equal(uk_heap_error(own), UK_OK);
}

static void a_destructor_may_make_more_garbage_than_the_limit(void **state)
{
    open_limited(mode_of(state), LIMIT);
    lengthen_chain(new_pair, LIMIT / PAIR_BYTES * 3 / 4);
    slots[OTHER] = new_finalizable(heap);
    set_destructor(make_much_garbage);
    close_heap(heap);
    assert_int_equal(destructed(), 1);
}

static void a_one_bit_heap_packs_its_survivors_to_make_room(void **state)
{
    (void)state;
    const size_t shares[] = {2, 3, 4, 8, 50, 500}; /* up to 4, no line is free */
    for (size_t i = 0; i < sizeof shares / sizeof *shares; i++) {
        open_limited(UK_MODE_ONE_BIT, LIMIT);
        size_t made = lengthen_chain(i % 2 ? new_pair : new_weakly_held_pair, SIZE_MAX);
        uk_heap_error(heap);
        keep_one_in(shares[i]);
        scrub_stack();
        assert_false(uk_is_null(uk_string_new(heap, filler, LIMIT / 8)));
        assert_non_null(uk_malloc(heap, 16));
        assert_int_equal(uk_heap_error(heap), UK_OK);
        assert_int_equal(chain_length(), made / shares[i]);
        assert_in_range(uk_heap_figure(heap, UK_FIGURE_PEAK_BYTES), 0, LIMIT);
        close_heap(heap);
    }
}

static void a_counted_heap_uses_any_hole_and_else_names_fragmentation(void **state)
{
    (void)state;
    for (enum uk_placement placement = UK_PLACE_LAZY_BUMP; placement <= UK_PLACE_MALLOC; placement++) {
        heap = open_rooted_heap((struct uk_options){.placement = placement, .limit = LIMIT}, slots, SLOTS);
        lengthen_chain(new_pair, SIZE_MAX);
        assert_int_equal(uk_heap_error(heap), UK_ERROR_LIMIT);
        keep_one_in(500);
        uint64_t before = collections_of(heap);
        for (int i = 0; i < 1000; i++)
            assert_non_null(uk_malloc(heap, 1000));
        assert_false(uk_is_null(uk_string_new(heap, filler, 8000)));
        assert_int_equal(collections_of(heap), before);
        assert_true(uk_is_null(uk_string_new(heap, filler, 64 << 10)));
        assert_int_equal(uk_heap_error(heap), UK_ERROR_FRAGMENTED);
        close_heap(heap);
    }
}

static void values_use_the_holes_between_explicit_allocations(void **state)
{
    static void *buffers[LIMIT / 1024];
    open_limited(mode_of(state), LIMIT);
    size_t count = 0;
    while ((buffers[count] = uk_malloc(heap, 1008)))
        count++;
    for (size_t i = 0; i < count; i++)
        if (i % 16)
            uk_free(heap, buffers[i]);
    assert_in_range(lengthen_chain(new_pair, SIZE_MAX), LIMIT / PAIR_BYTES * 3 / 4, LIMIT / PAIR_BYTES);
    close_heap(heap);
}

static uk_value (*const table_fillers[])(struct uk_heap *) = {new_weakly_held_pair, new_finalizable, new_key};

enum { TABLE_FILLERS = sizeof table_fillers / sizeof *table_fillers };

static void side_tables_count_toward_the_limit_and_shrink(void **state)
{
    /* The least that each takes: its nodes, and its entry in a table. */
    const size_t least_bytes[] = {PAIR_BYTES + 16 + 16, PAIR_BYTES + 8, PAIR_BYTES + 24 + 16};
    for (size_t i = 0; i < TABLE_FILLERS; i++) {
        open_limited(mode_of(state), LIMIT);
        slots[OTHER] = uk_weak_map_new(heap);
        size_t made = lengthen_chain(table_fillers[i], SIZE_MAX);
        assert_int_equal(uk_heap_error(heap), UK_ERROR_LIMIT);
        assert_in_range(uk_heap_figure(heap, UK_FIGURE_PEAK_BYTES), made * least_bytes[i], LIMIT);
        keep_one_in(SIZE_MAX);
        scrub_and_collect(heap);
        uk_heap_trim(heap);
        assert_in_range(uk_heap_figure(heap, UK_FIGURE_HEAP_BYTES), 0, LIMIT / 16);
        close_heap(heap);
    }
}

static uint64_t collections_when_refused;

/* Like a system whose memory is all taken by the heap's garbage. */
static bool refuses_until_a_collection(void)
{
    return collections_of(heap) == collections_when_refused;
}

static void whatever_the_system_refuses_the_heap_collects_and_asks_again(void **state)
{
    for (size_t i = 0; i < TABLE_FILLERS; i++) {
        open_limited(mode_of(state), 0);
        slots[OTHER] = uk_weak_map_new(heap);
        lengthen_chain(table_fillers[i], 1);
        system_refuses = refuses_until_a_collection;
        size_t made = 0;
        for (int step = 0; step < 3000; step++) {
            collections_when_refused = collections_of(heap);
            made += lengthen_chain(table_fillers[i], 1);
        }
        system_refuses = NULL;
        assert_int_equal(made, 3000);
        assert_int_not_equal(collections_of(heap), 0);
        close_heap(heap);
    }
}

static bool refuses_always(void)
{
    return true;
}

static void every_destructor_runs_although_the_system_refuses_all(void **state)
{
    open_limited(mode_of(state), 0);
    lengthen_chain(new_finalizable, 5000);
    system_refuses = refuses_always;
    uk_heap_destroy(heap);
    system_refuses = NULL;
    assert_int_equal(destructed(), 5000);
}

static void the_limit_can_be_raised_lifted_and_lowered_to_what_is_live(void **state)
{
    open_limited(mode_of(state), LIMIT / 4);
    size_t made = lengthen_chain(new_pair, SIZE_MAX);
    assert_true(uk_set_limit(heap, LIMIT));
    assert_in_range(lengthen_chain(new_pair, SIZE_MAX), 2 * made, 4 * made);
    uk_heap_error(heap);
    assert_false(uk_set_limit(heap, LIMIT / 2));
    assert_int_equal(uk_heap_error(heap), UK_ERROR_LIMIT);
    assert_int_equal(uk_heap_figure(heap, UK_FIGURE_LIMIT), LIMIT);
    assert_true(uk_set_limit(heap, 0));
    assert_int_equal(lengthen_chain(new_pair, made), made);
    keep_one_in(SIZE_MAX);
    scrub_stack();
    assert_true(uk_set_limit(heap, LIMIT / 8));
    assert_in_range(uk_heap_figure(heap, UK_FIGURE_HEAP_BYTES), 0, LIMIT / 8);
    assert_in_range(lengthen_chain(new_pair, SIZE_MAX), made / 4, made / 2);
    close_heap(heap);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(destructors_at_the_limit_collect_a_fixed_number_of_times),
        IN_BOTH_MODES(a_destructor_may_make_more_garbage_than_the_limit),
        IN_BOTH_MODES(values_use_the_holes_between_explicit_allocations),
        IN_BOTH_MODES(side_tables_count_toward_the_limit_and_shrink),
        IN_BOTH_MODES(whatever_the_system_refuses_the_heap_collects_and_asks_again),
        IN_BOTH_MODES(every_destructor_runs_although_the_system_refuses_all),
        IN_BOTH_MODES(the_limit_can_be_raised_lifted_and_lowered_to_what_is_live),
        cmocka_unit_test(a_one_bit_heap_packs_its_survivors_to_make_room),
        cmocka_unit_test(a_counted_heap_uses_any_hole_and_else_names_fragmentation),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
