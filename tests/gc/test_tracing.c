/* One-bit mode: the shared bit, conservative roots, evacuation and the trigger. */
#include "fixture.h"

#include <string.h>
#include <sys/resource.h>

enum { SLOTS = 4096 };

static struct uk_heap *heap;
static uk_value slots[SLOTS];

static int open_one_bit(void **state)
{
    (void)state;
    memset(slots, 0, sizeof slots);
    heap = OPEN_HEAP(.mode = UK_MODE_ONE_BIT, .debug = true);
    return !uk_root_add(heap, "slots", slots, SLOTS);
}

static int close_one_bit(void **state)
{
    (void)state;
    close_heap(heap);
    scrub_stack(); /* the next heap may get the same addresses */
    return 0;
}

NOINLINE static void share_a_vec_in(size_t first, size_t second)
{
    slots[first] = uk_vec_new(heap, 4);
    assert_false(uk_is_shared(slots[first]));
    slots[second] = uk_retain(slots[first]);
}

NOINLINE static bool is_shared(size_t slot)
{
    return uk_is_shared(slots[slot]);
}

NOINLINE static void clear(size_t slot)
{
    uk_assign(heap, &slots[slot], uk_null());
}

static void the_shared_bit_sticks_until_a_trace_finds_one_holder(void **state)
{
    (void)state;
    share_a_vec_in(0, 1);
    share_a_vec_in(2, 3);
    clear(1);
    assert_true(is_shared(0));
    for (int trace = 0; trace < 3; trace++) { /* the sense of the mark bit changes each time */
        assert_int_equal(scrub_and_collect(heap), 0);
        assert_false(is_shared(0));
        assert_true(is_shared(2));
    }
    assert_true(uk_vec_push(heap, &slots[0], uk_int(1)));
    assert_int_equal(uk_heap_figure(heap, UK_FIGURE_ARRAY_COPIES), 0);
    assert_true(uk_vec_push(heap, &slots[2], uk_int(1)));
    assert_int_equal(uk_vec_length(slots[3]), 0);
}

static void a_holder_on_the_stack_keeps_the_shared_bit(void **state)
{
    (void)state;
    slots[0] = uk_vec_new(heap, 4);
    volatile uk_value local = uk_retain(slots[0]);
    uk_collect(heap);
    assert_true(uk_vec_push(heap, &slots[0], uk_int(1)));
    assert_int_equal(uk_vec_length(local), 0);
}

NOINLINE static void point_at_the_end_of_a_string(const char *volatile *pointer, size_t length)
{
    static char text[20000];
    memset(text, 'x', length);
    *pointer = uk_string_bytes(uk_string_new(heap, text, length)) + length - 1;
}

NOINLINE static void check_and_forget(const char *volatile *pointer)
{
    assert_int_equal(**pointer, 'x');
    *pointer = NULL;
}

static void an_interior_pointer_keeps_a_value_of_any_size(void **state)
{
    (void)state;
    const size_t lengths[] = {5, 8000, 20000};
    const char *volatile ends[3];
    for (size_t i = 0; i < 3; i++)
        point_at_the_end_of_a_string(&ends[i], lengths[i]);
    assert_int_equal(scrub_and_collect(heap), 0);
    for (size_t i = 0; i < 3; i++)
        check_and_forget(&ends[i]);
    assert_int_equal(scrub_and_collect(heap), 3);
}

NOINLINE static void put_new_chain_in(uk_value *place)
{
    *place = new_chain(heap, 3, new_pair);
}

static void explicit_allocations_and_ranges_are_scanned(void **state)
{
    (void)state;
    static uk_value range[3];
    for (enum uk_placement placement = UK_PLACE_LAZY_BUMP; placement <= UK_PLACE_MALLOC; placement++) {
        uk_heap_destroy(heap);
        heap = OPEN_HEAP(.mode = UK_MODE_ONE_BIT, .placement = placement);
        uk_value *large = memset(uk_malloc(heap, 9000), 0, 9000);
        uk_value *lasting = uk_malloc(heap, 8), *latest = uk_malloc(heap, 8);
        assert_true(uk_root_add_range(heap, "range", range, sizeof range));
        put_new_chain_in(&large[1124]);
        put_new_chain_in(lasting);
        put_new_chain_in(latest);
        put_new_chain_in(&range[2]);
        assert_int_equal(scrub_and_collect(heap), 0);
        uk_free(heap, latest);
        uk_free(heap, lasting);
        uk_free(heap, large);
        uk_root_remove(heap, range);
        assert_int_equal(scrub_and_collect(heap), 12);
        assert_sound(heap);
    }
}

/* Leaves one survivor in every 16 lines, numbered by its slot. */
NOINLINE static void fragment(void)
{
    uk_set_trigger(heap, UK_TRIGGER_OFF);
    for (int i = 0; i < SLOTS * 64; i++) {
        uk_value pair = new_pair(heap);
        uk_object_set(heap, pair, LEFT, uk_int(i / 64));
        if (i % 64 == 0)
            slots[i / 64] = pair;
    }
}

static void evacuation_empties_sparse_blocks_but_moves_nothing_pinned(void **state)
{
    (void)state;
    fragment();
    volatile uk_value on_stack = slots[100];
    void *volatile inside = uk_object_slot(slots[1000], RIGHT);
    uk_value *in_explicit = uk_malloc(heap, sizeof *in_explicit), weak = uk_weak_new(heap, slots[3000]);
    *in_explicit = slots[2000];
    scrub_and_collect(heap);
    uk_heap_trim(heap);
    assert_true(uk_heap_figure(heap, UK_FIGURE_HEAP_BYTES) > 8 << 20);

    scrub_and_collect(heap);
    uk_heap_trim(heap);
    assert_in_range(uk_heap_figure(heap, UK_FIGURE_HEAP_BYTES), 0, 1 << 20);
    assert_in_range(uk_heap_figure(heap, UK_FIGURE_EVACUATED_VALUES), SLOTS - 64, SLOTS - 3);
    assert_true(uk_same(on_stack, slots[100]) && uk_same(*in_explicit, slots[2000]));
    assert_ptr_equal(inside, uk_object_slot(slots[1000], RIGHT));
    assert_true(uk_same(uk_weak_lock(weak), slots[3000]));
    for (int i = 0; i < SLOTS; i++)
        assert_int_equal(uk_to_int(uk_object_get(slots[i], LEFT)), i);
}

NOINLINE static void give_each_a_weak_reference_to_itself(void)
{
    for (int i = 0; i < SLOTS; i++)
        uk_object_set(heap, slots[i], RIGHT, uk_weak_new(heap, slots[i]));
}

NOINLINE static void drop_every_other_weak_reference(void)
{
    for (int i = 0; i < SLOTS; i += 2)
        uk_object_set(heap, slots[i], RIGHT, uk_null());
}

static void weak_references_follow_their_targets_out_of_sparse_blocks(void **state)
{
    (void)state;
    fragment();
    give_each_a_weak_reference_to_itself();
    scrub_and_collect(heap);
    drop_every_other_weak_reference();
    assert_int_equal(scrub_and_collect(heap), SLOTS / 2);
    assert_sound(heap);
    uk_heap_trim(heap);
    assert_in_range(uk_heap_figure(heap, UK_FIGURE_HEAP_BYTES), 0, 1 << 20);
    for (int i = 0; i < SLOTS; i++) {
        uk_value weak = uk_weak_new(heap, slots[i]);
        assert_true(uk_same(uk_weak_lock(weak), slots[i]));
        assert_int_equal(uk_same(weak, uk_object_get(slots[i], RIGHT)), i % 2);
    }
}

static void free_lines_between_survivors_are_used_before_new_blocks(void **state)
{
    (void)state;
    fragment();
    scrub_and_collect(heap);
    uint64_t before = uk_heap_figure(heap, UK_FIGURE_HEAP_BYTES);
    (void)new_chain(heap, (size_t)SLOTS * 56, new_pair);
    assert_int_equal(uk_heap_figure(heap, UK_FIGURE_HEAP_BYTES), before);
}

static void the_trigger_follows_the_live_size(void **state)
{
    (void)state;
    enum { LIVE_BYTES = 16 << 20, PASSING_BYTES = 10 * LIVE_BYTES };
    slots[0] = new_chain(heap, LIVE_BYTES / 32, new_pair);
    uint64_t before = collections_of(heap);
    for (int i = 0; i < PASSING_BYTES / 32; i++)
        (void)new_pair(heap);
    assert_in_range(collections_of(heap) - before, 9, 12);
    assert_in_range(uk_heap_figure(heap, UK_FIGURE_PEAK_BYTES), LIVE_BYTES, LIVE_BYTES * 21 / 10);
}

static void revive(struct uk_heap *own, uk_value object)
{
    uk_assign(own, &slots[1], uk_retain(object));
}

NOINLINE static void drop_a_finalizable_with_a_weak_reference(void)
{
    uk_value finalizable = new_finalizable(heap);
    uk_object_set(heap, finalizable, LEFT, uk_string_from(heap, "intact"));
    slots[0] = uk_weak_new(heap, finalizable);
}

NOINLINE static bool target_is_intact(void)
{
    uk_value locked = uk_weak_lock(slots[0]);
    return !uk_is_null(locked) && strcmp(uk_string_bytes(uk_object_get(locked, LEFT)), "intact") == 0;
}

static void a_dead_objects_destructor_runs_once_and_may_revive_it(void **state)
{
    (void)state;
    set_destructor(revive);
    drop_a_finalizable_with_a_weak_reference();
    scrub_and_collect(heap);
    assert_int_equal(destructed(), 1);
    assert_true(target_is_intact());
    clear(1);
    assert_int_equal(scrub_and_collect(heap), 2);
    assert_false(target_is_intact());
    assert_int_equal(destructed(), 1);
    assert_int_equal(uk_impl_record(heap)->collector.freed_objects, 1);
}

NOINLINE static void drop_finalizables_with_vecs(void)
{
    for (size_t i = 0; i < 1000; i++)
        uk_object_set(heap, new_finalizable(heap), LEFT, uk_vec_new(heap, i));
}

/* The second trace runs on stack memory that the first trace and the destructors have just used. */
static void the_collectors_own_stale_words_keep_nothing(void **state)
{
    (void)state;
    set_destructor(NULL);
    uk_set_trigger(heap, UK_TRIGGER_OFF);
    drop_finalizables_with_vecs();
    assert_int_equal(scrub_and_collect(heap), 2000);
}

/* The main thread's stack bounds are read from /proc once and then cached, so this has to be the first
 * test. */
static void the_main_thread_collects_where_no_file_can_be_opened(void **state)
{
    (void)state;
    struct rlimit files;
    assert_int_equal(getrlimit(RLIMIT_NOFILE, &files), 0);
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, files.rlim_max}), 0);
    heap = OPEN_HEAP(.mode = UK_MODE_ONE_BIT);
    volatile uk_value held = new_pair(heap);
    put_new_chain_in(&slots[0]);
    size_t freed = scrub_and_collect(heap);
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &files), 0);
    assert_int_equal(freed, 3);
    assert_int_equal(uk_type_of(held), UK_OBJECT);
    assert_int_equal(values_in(heap), 1);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, open_one_bit, close_one_bit)

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(the_main_thread_collects_where_no_file_can_be_opened, close_one_bit),
        TEST(the_shared_bit_sticks_until_a_trace_finds_one_holder),
        TEST(a_holder_on_the_stack_keeps_the_shared_bit),
        TEST(an_interior_pointer_keeps_a_value_of_any_size),
        TEST(explicit_allocations_and_ranges_are_scanned),
        TEST(evacuation_empties_sparse_blocks_but_moves_nothing_pinned),
        TEST(weak_references_follow_their_targets_out_of_sparse_blocks),
        TEST(free_lines_between_survivors_are_used_before_new_blocks),
        TEST(the_trigger_follows_the_live_size),
        TEST(the_collectors_own_stale_words_keep_nothing),
        TEST(a_dead_objects_destructor_runs_once_and_may_revive_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
