/* The cycle collectors of counted mode, and their triggers. */
#include "fixture.h"

typedef size_t collector(struct uk_heap *heap);

static collector *const collectors[] = {uk_collect, uk_collect_roots};
static uk_value kept;

static void leak_pairs(struct uk_heap *heap, size_t count)
{
    for (size_t i = 0; i < count; i++)
        uk_release(heap, make_cycle(heap, new_pair(heap), new_pair(heap)));
}

static void garbage_goes_and_what_it_shared_keeps_its_count(void **state)
{
    (void)state;
    for (size_t i = 0; i < 2; i++) {
        struct uk_heap *heap = OPEN_HEAP(.trigger = UK_TRIGGER_OFF);
        uk_value live = make_cycle(heap, new_pair(heap), new_pair(heap)),
                 dead = make_cycle(heap, new_pair(heap), new_pair(heap));
        uk_value weak = uk_weak_new(heap, dead), big = uk_vec_new(heap, 5000);
        uk_vec_push(heap, &big, uk_retain(live));
        uk_vec_push(heap, &big, uk_retain(dead));
        uk_object_set(heap, dead, RIGHT, uk_retain(big));
        uk_release(heap, big);
        uk_release(heap, dead);
        assert_int_equal(collectors[i](heap), 3);
        assert_int_equal(uk_count(live), 2);
        assert_true(uk_is_null(uk_weak_lock(weak)));
        assert_int_equal(collectors[i](heap), 0);
        assert_int_equal(uk_heap_figure(heap, UK_FIGURE_COLLECTED_VALUES), 3);
        close_heap(heap);
    }
}

static void a_ring_of_a_million_needs_no_stack(void **state)
{
    (void)state;
    for (size_t i = 0; i < 2; i++) {
        struct uk_heap *heap = OPEN_HEAP(.trigger = UK_TRIGGER_OFF);
        uk_value head = new_chain(heap, 1000000, new_pair), tail = head;
        while (!uk_is_null(uk_object_get(tail, LEFT)))
            tail = uk_object_get(tail, LEFT);
        uk_object_set(heap, tail, LEFT, uk_retain(head));
        uk_release(heap, uk_retain(head));
        assert_int_equal(collectors[i](heap), 0);
        uk_release(heap, head);
        assert_int_equal(collectors[i](heap), 1000000);
        close_heap(heap);
    }
}

static void only_a_container_that_outlives_a_decrement_is_a_possible_root(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    uk_value string = uk_string_from(heap, "leaf"), object = new_pair(heap);
    for (int i = 0; i < 3; i++) {
        uk_release(heap, uk_retain(string));
        uk_release(heap, uk_retain(object));
    }
    assert_int_equal(uk_heap_figure(heap, UK_FIGURE_POSSIBLE_ROOTS), 1);
    uk_release(heap, object);
    assert_int_equal(uk_heap_figure(heap, UK_FIGURE_POSSIBLE_ROOTS), 0);
    close_heap(heap);
}

static void the_fixed_trigger_fires_at_ten_thousand_roots(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(.trigger = UK_TRIGGER_FIXED);
    leak_pairs(heap, 9999);
    assert_int_equal(collections_of(heap), 0);
    leak_pairs(heap, 1);
    assert_int_equal(collections_of(heap), 1);
    assert_int_equal(values_in(heap), 0);
    close_heap(heap);
}

/* Each of 320,000 objects in one live graph is passed to a function, as Composer's were. */
static uint64_t runs_on_a_live_graph(enum uk_trigger trigger)
{
    struct uk_heap *heap = OPEN_HEAP(.trigger = trigger);
    uk_value link = new_chain(heap, 320000, new_pair);
    for (; !uk_is_null(link); link = uk_object_get(link, LEFT))
        uk_release(heap, uk_retain(link));
    uint64_t runs = collections_of(heap);
    assert_int_equal(values_in(heap), 320000);
    close_heap(heap);
    return runs;
}

static void only_the_fixed_trigger_thrashes_on_a_live_graph(void **state)
{
    (void)state;
    assert_int_equal(runs_on_a_live_graph(UK_TRIGGER_FIXED), 32);
    assert_int_equal(runs_on_a_live_graph(UK_TRIGGER_BACKOFF), 5); /* after 1, 3, 7, 15 and 31 times 10,000 */
    assert_int_equal(runs_on_a_live_graph(UK_TRIGGER_GROWING), 1);
    assert_int_equal(runs_on_a_live_graph(UK_TRIGGER_ADAPTIVE), 0);
    assert_int_equal(runs_on_a_live_graph(UK_TRIGGER_OFF), 0);
}

static void every_trigger_keeps_a_leaking_program_small(void **state)
{
    (void)state;
    for (enum uk_trigger trigger = UK_TRIGGER_ADAPTIVE; trigger < UK_TRIGGER_OFF; trigger++) {
        struct uk_heap *heap = OPEN_HEAP(.trigger = trigger);
        leak_pairs(heap, 1000000);
        assert_in_range(uk_heap_figure(heap, UK_FIGURE_PEAK_BYTES), 0, 6 << 20);
        close_heap(heap);
    }
}

static void a_cycle_that_never_lost_a_reference_is_found_as_the_heap_grows(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    for (int i = 0; i < 5000000; i++) {
        uk_value object = new_pair(heap);
        uk_object_set(heap, object, LEFT, object);
    }
    assert_in_range(uk_heap_figure(heap, UK_FIGURE_PEAK_BYTES), 0, 65 << 20);
    uk_collect(heap);
    close_heap(heap);
}

static void cyclic_garbage_is_destructed_only_if_asked(void **state)
{
    (void)state;
    for (size_t i = 0; i < 4; i++) {
        struct uk_heap *heap = OPEN_HEAP(.cycle_destructors = i / 2);
        set_destructor(NULL);
        uk_release(heap, make_cycle(heap, new_finalizable(heap), new_finalizable(heap)));
        assert_int_equal(collectors[i % 2](heap), 2);
        close_heap(heap);
        assert_int_equal(destructed(), i / 2 ? 2 : 0);
    }
}

static void revive_the_partner(struct uk_heap *heap, uk_value object)
{
    uk_assign(heap, &kept, uk_retain(uk_object_get(object, LEFT)));
}

static void a_destructor_may_revive_its_cycle(void **state)
{
    (void)state;
    for (size_t i = 0; i < 2; i++) {
        struct uk_heap *heap = OPEN_HEAP(.cycle_destructors = true);
        set_destructor(revive_the_partner);
        uk_value finalizable = make_cycle(heap, new_finalizable(heap), new_pair(heap));
        uk_object_set(heap, finalizable, RIGHT, uk_string_from(heap, "intact"));
        uk_release(heap, finalizable);
        leak_pairs(heap, 1);
        assert_int_equal(collectors[i](heap), 2);
        assert_text(uk_object_get(uk_object_get(kept, LEFT), RIGHT), "intact");
        assert_sound(heap);
        uk_release(heap, uk_take(&kept));
        assert_int_equal(collectors[i](heap), 3);
        assert_int_equal(destructed(), 1);
        close_heap(heap);
    }
}

static void break_the_cycle(struct uk_heap *heap, uk_value object)
{
    uk_object_set(heap, object, LEFT, uk_null());
}

static void a_destructor_may_take_its_cycle_apart(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(.cycle_destructors = true, .trigger = UK_TRIGGER_FIXED);
    set_destructor(break_the_cycle);
    for (int i = 0; i < 25000; i++)
        uk_release(heap, make_cycle(heap, new_finalizable(heap), new_finalizable(heap)));
    uk_collect(heap);
    assert_int_equal(destructed(), 50000);
    assert_int_equal(values_in(heap), 0);
    close_heap(heap);
}

static void a_request_is_served_at_the_next_safe_point(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(.trigger = UK_TRIGGER_OFF);
    struct uk_request *request = &uk_impl_record(heap)->request;
    leak_pairs(heap, 10);
    uk_safe_point(heap);
    assert_int_equal(values_in(heap), 20);
    request->flag = 1;
    uk_safe_point(heap);
    assert_int_equal(request->flag, 0);
    assert_int_equal(request->freed_objects, 20);
    assert_int_equal(request->freed_bytes, 20 * 32);

    request->flag = 1; /* a program that only allocates reaches a safe point within one block */
    leak_pairs(heap, UK_BLOCK_BYTES / 64 + 1);
    assert_int_equal(request->flag, 0);
    close_heap(heap);
}

/* So many roots have the whole heap collected, in which the vec is restored in slices. */
static void a_root_in_every_line_frees_exactly_the_garbage(void **state)
{
    (void)state;
    enum { CYCLES = 50000 };
    struct uk_heap *own = OPEN_HEAP(.trigger = UK_TRIGGER_OFF);
    uk_value live = uk_vec_new(own, CYCLES);
    for (int i = 0; i < 2 * CYCLES; i++) {
        uk_value cycle = make_cycle(own, new_pair(own), new_pair(own));
        if (i % 2)
            assert_true(uk_vec_push(own, &live, uk_retain(cycle)));
        if (i % 5000 == 0) /* a block with one of these is freed node by node */
            uk_object_set(own, cycle, RIGHT, uk_weak_new(own, cycle));
        uk_release(own, cycle);
    }
    assert_int_equal(uk_collect_roots(own), 2 * CYCLES + 2 * CYCLES / 5000);
    assert_int_equal(values_in(own), 2 * CYCLES + 1);
    assert_int_equal(uk_count(uk_vec_get(live, CYCLES - 1)), 2);
    close_heap(own);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(garbage_goes_and_what_it_shared_keeps_its_count),
        cmocka_unit_test(a_ring_of_a_million_needs_no_stack),
        cmocka_unit_test(only_a_container_that_outlives_a_decrement_is_a_possible_root),
        cmocka_unit_test(the_fixed_trigger_fires_at_ten_thousand_roots),
        cmocka_unit_test(only_the_fixed_trigger_thrashes_on_a_live_graph),
        cmocka_unit_test(every_trigger_keeps_a_leaking_program_small),
        cmocka_unit_test(a_cycle_that_never_lost_a_reference_is_found_as_the_heap_grows),
        cmocka_unit_test(cyclic_garbage_is_destructed_only_if_asked),
        cmocka_unit_test(a_destructor_may_revive_its_cycle),
        cmocka_unit_test(a_destructor_may_take_its_cycle_apart),
        cmocka_unit_test(a_request_is_served_at_the_next_safe_point),
        cmocka_unit_test(a_root_in_every_line_frees_exactly_the_garbage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
