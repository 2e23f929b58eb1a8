/* Counted mode as counts fall: eager release, destructors, cells and weak references. */
#include "fixture.h"

#include <string.h>

static uk_value kept;
static char order[16];

static void a_chain_of_ten_million_needs_no_stack(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(.trigger = UK_TRIGGER_OFF);
    uk_value chain = new_chain(heap, 10000000, new_pair);
    assert_int_equal(values_in(heap), 10000000);
    uk_release(heap, chain);
    assert_int_equal(values_in(heap), 0);
    assert_in_range(uk_heap_figure(heap, UK_FIGURE_HEAP_BYTES), 0, 16 << 20);
    close_heap(heap);
}

/* Each level leaves a sibling waiting, so any fixed stack would overflow. */
static void a_deep_comb_of_every_kind_is_released(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    uk_value comb = uk_null();
    for (int i = 0; i < 300000; i++) {
        uk_value pair = new_pair(heap), holder = i % 2 ? uk_vec_new(heap, 1) : uk_dict_new(heap, 1);
        assert_true(i % 2 ? uk_vec_push(heap, &holder, comb) : uk_dict_set(heap, &holder, uk_int(i), comb));
        uk_object_set(heap, pair, LEFT, holder);
        uk_object_set(heap, pair, RIGHT, uk_string_from(heap, "tooth"));
        uk_release(heap, uk_cell_bind(heap, uk_object_slot(pair, LEFT)));
        comb = pair;
    }
    uk_release(heap, comb);
    assert_int_equal(values_in(heap), 0);
    close_heap(heap);
}

static void note_order(struct uk_heap *heap, uk_value object)
{
    (void)heap;
    order[strlen(order)] = (char)uk_to_int(uk_object_get(object, RIGHT));
}

static uk_value new_named(struct uk_heap *heap, char name, uk_value given)
{
    uk_value object = new_finalizable(heap);
    uk_object_set(heap, object, LEFT, given);
    uk_object_set(heap, object, RIGHT, uk_int(name));
    return object;
}

static void destructors_run_at_once_owners_first_and_in_order(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    set_destructor(note_order);
    uk_value vec = uk_vec_new(heap, 3);
    uk_vec_push(heap, &vec, new_named(heap, 'a', new_named(heap, 'b', uk_null())));
    uk_vec_push(heap, &vec, new_named(heap, 'c', uk_null()));
    uk_value last = new_named(heap, 'd', uk_null());
    uk_vec_push(heap, &vec, uk_retain(last));
    uk_release(heap, vec);
    assert_string_equal(order, "abc");
    uk_release(heap, last);
    assert_string_equal(order, "abcd");
    close_heap(heap);
}

static void keep(struct uk_heap *heap, uk_value object)
{
    uk_assign(heap, &kept, uk_retain(object));
}

static void a_destructor_may_revive_its_object_and_runs_once(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    set_destructor(keep);
    uk_release(heap, new_named(heap, 'a', uk_string_from(heap, "intact")));
    assert_text(uk_object_get(kept, LEFT), "intact");
    assert_sound(heap);
    uk_release(heap, uk_take(&kept));
    assert_int_equal(destructed(), 1);
    assert_int_equal(values_in(heap), 0);
    close_heap(heap);
}

static void release_the_next(struct uk_heap *heap, uk_value object)
{
    uk_object_set(heap, object, LEFT, uk_null());
}

static void destructors_that_release_a_chain_do_not_nest_without_bound(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    set_destructor(release_the_next);
    uk_release(heap, new_chain(heap, 1000000, new_finalizable));
    assert_int_equal(destructed(), 1000000);
    assert_int_equal(values_in(heap), 0);
    close_heap(heap);
}

static void collect_and_verify(struct uk_heap *heap, uk_value object)
{
    (void)object;
    uk_release(heap, make_cycle(heap, new_pair(heap), new_pair(heap)));
    assert_int_equal(uk_collect(heap), 2);
    assert_sound(heap);
}

static void a_destructor_may_collect_in_the_middle_of_a_release(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    set_destructor(collect_and_verify);
    const int lengths[] = {4, 600}; /* short enough for the release's stack, and too long */
    for (size_t round = 0; round < 2; round++) {
        uk_value vec = uk_vec_new(heap, 0);
        for (int i = 0; i < lengths[round]; i++)
            uk_vec_push(heap, &vec, i % 2 ? new_chain(heap, 2, new_pair) : new_finalizable(heap));
        uk_release(heap, vec);
        assert_int_equal(values_in(heap), 0);
    }
    assert_int_equal(destructed(), 302);
    close_heap(heap);
}

static void lock_and_drop_the_weak_reference(struct uk_heap *heap, uk_value object)
{
    kept = uk_weak_lock(uk_object_get(object, LEFT));
    uk_object_set(heap, object, LEFT, uk_null());
}

static void a_destructor_may_save_a_sibling_through_a_weak_reference(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    set_destructor(lock_and_drop_the_weak_reference);
    uk_value parent = new_pair(heap), sibling = new_pair(heap);
    uk_object_set(heap, parent, LEFT, new_named(heap, 'a', uk_weak_new(heap, sibling)));
    uk_object_set(heap, parent, RIGHT, sibling);
    uk_release(heap, parent);
    assert_true(uk_same(kept, sibling));
    assert_int_equal(uk_count(kept), 1);
    assert_int_equal(values_in(heap), 1);
    kept = uk_null();
    close_heap(heap);
}

static void a_weak_reference_back_to_the_owner_makes_no_cycle(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    uk_value owner = new_pair(heap), part = new_pair(heap);
    uk_object_set(heap, owner, LEFT, uk_retain(part));
    uk_object_set(heap, part, LEFT, uk_weak_new(heap, owner));
    uk_value locked = uk_weak_lock(uk_object_get(part, LEFT));
    assert_true(uk_same(locked, owner));
    uk_release(heap, locked);
    uk_release(heap, owner);
    assert_true(uk_is_null(uk_weak_lock(uk_object_get(part, LEFT))));
    uk_release(heap, part);
    assert_int_equal(values_in(heap), 0);
    assert_true(uk_is_null(uk_weak_new(heap, uk_int(1))));
    assert_int_equal(uk_heap_error(heap), UK_ERROR_TYPE);
    close_heap(heap);
}

static void a_cell_is_demoted_when_one_holder_remains(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    uk_value a = uk_int(1), b = uk_cell_bind(heap, &a);
    uk_assign(heap, uk_cell_follow(heap, &b), uk_int(2));
    assert_int_equal(uk_to_int(*uk_cell_follow(heap, &a)), 2);
    assert_int_equal(uk_type_of(a), UK_CELL);
    uk_release(heap, b);
    assert_ptr_equal(uk_cell_follow(heap, &a), &a);
    assert_int_equal(uk_to_int(a), 2);
    assert_int_equal(values_in(heap), 0);
    close_heap(heap);
}

static void a_count_that_overflows_keeps_its_value_for_ever(void **state)
{
    (void)state;
    struct uk_heap *heap = OPEN_HEAP(0);
    uk_value object = make_cycle(heap, new_pair(heap), new_pair(heap));
    uk_release(heap, uk_retain(object));
    uk_impl_node(object)->count = INT32_MAX;
    uk_release(heap, uk_retain(object));
    assert_int_equal(uk_collect_roots(heap) + uk_collect(heap), 0);
    assert_int_equal(uk_count(object), INT32_MIN);
    close_heap(heap);
}

static void a_reset_runs_the_destructors_that_are_left(void **state)
{
    (void)state;
    for (enum uk_mode mode = UK_MODE_COUNTED; mode <= UK_MODE_ONE_BIT; mode++) {
        struct uk_heap *heap = OPEN_HEAP(.mode = mode);
        set_destructor(NULL);
        uk_release(heap, make_cycle(heap, new_finalizable(heap), new_finalizable(heap)));
        (void)new_finalizable(heap);
        uk_heap_reset(heap);
        assert_int_equal(destructed(), 3);
        assert_int_equal(values_in(heap), 0);
        assert_int_equal(collections_of(heap), 0);
        close_heap(heap);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_chain_of_ten_million_needs_no_stack),
        cmocka_unit_test(a_deep_comb_of_every_kind_is_released),
        cmocka_unit_test(destructors_run_at_once_owners_first_and_in_order),
        cmocka_unit_test(a_destructor_may_revive_its_object_and_runs_once),
        cmocka_unit_test(destructors_that_release_a_chain_do_not_nest_without_bound),
        cmocka_unit_test(a_destructor_may_collect_in_the_middle_of_a_release),
        cmocka_unit_test(a_destructor_may_save_a_sibling_through_a_weak_reference),
        cmocka_unit_test(a_weak_reference_back_to_the_owner_makes_no_cycle),
        cmocka_unit_test(a_cell_is_demoted_when_one_holder_remains),
        cmocka_unit_test(a_count_that_overflows_keeps_its_value_for_ever),
        cmocka_unit_test(a_reset_runs_the_destructors_that_are_left),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
