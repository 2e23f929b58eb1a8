/* Every operation at the heap's limit, and sizes that no heap can hold. */
#include "fixture.h"

#include <string.h>

enum { LIMIT = 512 << 10, VARIANTS = 12 };
enum { STRING, VEC, DICT, OBJECT, PLAIN, ALIASES, CHAIN = ALIASES + 3, SLOTS };

static struct uk_heap *heap;
static uk_value slots[SLOTS];
static char filler[100000];

static void open_limited(struct uk_options options)
{
    heap = open_rooted_heap(options, slots, SLOTS);
}

static void make_shared_values(void)
{
    slots[STRING] = uk_string_from(heap, "rope");
    slots[VEC] = uk_vec_new(heap, 1);
    slots[DICT] = uk_dict_new(heap, 1);
    slots[OBJECT] = new_pair(heap);
    slots[PLAIN] = uk_int(5);
    assert_true(uk_vec_push(heap, &slots[VEC], uk_int(1)));
    assert_true(uk_dict_set(heap, &slots[DICT], uk_int(1), uk_int(2)));
    for (size_t i = STRING; i <= DICT; i++)
        slots[ALIASES + i] = uk_retain(slots[i]);
}

/* Fills the heap with cells, the smallest values. It retries after a failure, since a trace may have made
 * room by moving values. */
NOINLINE static void fill_up(void)
{
    for (int failures = 0; failures < 3;) {
        uk_value link = uk_null(), cell = uk_cell_bind(heap, &link);
        if (uk_is_null(cell)) {
            failures++;
            continue;
        }
        uk_assign(heap, uk_cell_follow(heap, &link), uk_take(&slots[CHAIN]));
        uk_assign(heap, &slots[CHAIN], link);
        uk_release(heap, cell);
    }
    assert_int_equal(uk_heap_error(heap), UK_ERROR_LIMIT);
}

#define assert_refused(has_failed, error)             \
    do {                                              \
        assert_true(has_failed);                      \
        assert_int_equal(uk_heap_error(heap), error); \
    } while (0)

static void assert_nothing_can_be_made(void)
{
    assert_refused(uk_is_null(new_pair(heap)), UK_ERROR_LIMIT);
    assert_refused(uk_is_null(new_finalizable(heap)), UK_ERROR_LIMIT);
    assert_refused(uk_is_null(uk_float(heap, 1e100)), UK_ERROR_LIMIT);
    assert_refused(uk_is_null(uk_weak_new(heap, slots[OBJECT])), UK_ERROR_LIMIT);
    assert_refused(uk_is_null(uk_cell_bind(heap, &slots[PLAIN])), UK_ERROR_LIMIT);
    assert_refused(!uk_malloc(heap, 40000), UK_ERROR_LIMIT);
    for (size_t size = 1; size <= sizeof filler; size *= 300) {
        assert_refused(uk_is_null(uk_string_new(heap, filler, size)), UK_ERROR_LIMIT);
        assert_refused(uk_is_null(uk_vec_new(heap, size)), UK_ERROR_LIMIT);
        assert_refused(uk_is_null(uk_dict_new(heap, size)), UK_ERROR_LIMIT);
    }
}

static void assert_nothing_can_be_copied(void)
{
    uk_value last, object = slots[OBJECT];
    assert_refused(!uk_string_append(heap, &slots[STRING], "s", 1), UK_ERROR_LIMIT);
    assert_refused(!uk_string_edit(heap, &slots[STRING]), UK_ERROR_LIMIT);
    assert_refused(!uk_vec_set(heap, &slots[VEC], 0, uk_retain(object)), UK_ERROR_LIMIT);
    assert_refused(!uk_vec_push(heap, &slots[VEC], uk_retain(object)), UK_ERROR_LIMIT);
    assert_refused(!uk_vec_pop(heap, &slots[VEC], &last), UK_ERROR_LIMIT);
    assert_refused(!uk_dict_set(heap, &slots[DICT], slots[STRING], uk_retain(object)), UK_ERROR_LIMIT);
    assert_refused(!uk_dict_remove(heap, &slots[DICT], uk_int(1)), UK_ERROR_LIMIT);
}

static void assert_nothing_has_changed(enum uk_mode mode)
{
    for (size_t i = STRING; i <= DICT; i++) {
        assert_true(uk_same(slots[i], slots[ALIASES + i]));
        assert_int_equal(uk_count(slots[i]), mode == UK_MODE_COUNTED ? 2 : 0);
    }
    assert_int_equal(uk_count(slots[OBJECT]), mode == UK_MODE_COUNTED ? 1 : 0);
    assert_text(slots[STRING], "rope");
    assert_int_equal(uk_vec_length(slots[VEC]), 1);
    assert_int_equal(uk_dict_length(slots[DICT]), 1);
    assert_int_equal(uk_to_int(slots[PLAIN]), 5);
    assert_sound(heap);
}

static void every_operation_fails_cleanly_at_the_limit(void **state)
{
    (void)state;
    for (int variant = 0; variant < VARIANTS; variant++) {
        enum uk_mode mode = (enum uk_mode)(variant % 2);
        open_limited((struct uk_options){.mode = mode,
                                         .placement = (enum uk_placement)(variant / 2 % 3),
                                         .debug = variant / 6,
                                         .limit = LIMIT});
        make_shared_values();
        fill_up();
        assert_nothing_can_be_made();
        assert_nothing_can_be_copied();
        assert_nothing_has_changed(mode);
        assert_in_range(uk_heap_figure(heap, UK_FIGURE_PEAK_BYTES), 0, LIMIT);
        close_heap(heap);
        assert_int_equal(destructed(), 0);
    }
}

/* Making a string runs no destructor, so the heap has to find this garbage in good time. */
static void garbage_that_waits_for_destructors_does_not_use_up_the_limit(void **state)
{
    (void)state;
    for (enum uk_mode mode = UK_MODE_COUNTED; mode <= UK_MODE_ONE_BIT; mode++) {
        open_limited((struct uk_options){.mode = mode, .limit = 2 << 20, .cycle_destructors = true});
        for (int i = 0; i < 500; i++) {
            uk_value cycle = make_cycle(heap, new_finalizable(heap), new_pair(heap));
            uk_object_set(heap, cycle, RIGHT, uk_string_new(heap, filler, sizeof filler));
            assert_int_equal(uk_heap_error(heap), UK_OK);
            uk_release(heap, cycle);
        }
        close_heap(heap);
        assert_int_equal(destructed(), 500);
    }
}

static void what_a_debug_heap_holds_back_does_not_use_up_the_limit(void **state)
{
    (void)state;
    open_limited((struct uk_options){.limit = LIMIT, .debug = true, .trigger = UK_TRIGGER_OFF});
    for (int i = 0; i < 50; i++) {
        uk_release(heap, uk_string_new(heap, filler, sizeof filler));
        assert_int_equal(uk_heap_error(heap), UK_OK);
    }
    close_heap(heap);
}

static void sizes_past_two_gibibytes_are_refused_without_wrapping(void **state)
{
    (void)state;
    const size_t sizes[] = {(size_t)1 << 31, UINT32_MAX,    (size_t)1 << 32,
                            (size_t)1 << 61, SIZE_MAX - 15, SIZE_MAX};
    open_limited((struct uk_options){0});
    slots[STRING] = uk_string_from(heap, "rope");
    uk_free(heap, uk_malloc(heap, 1));
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        assert_refused(uk_is_null(uk_string_new(heap, filler, sizes[i])), UK_ERROR_TOO_LARGE);
        assert_refused(!uk_string_append(heap, &slots[STRING], filler, sizes[i]), UK_ERROR_TOO_LARGE);
        assert_refused(uk_is_null(uk_vec_new(heap, sizes[i])), UK_ERROR_TOO_LARGE);
        assert_refused(uk_is_null(uk_dict_new(heap, sizes[i])), UK_ERROR_TOO_LARGE);
        assert_refused(!uk_malloc(heap, sizes[i]), UK_ERROR_TOO_LARGE);
    }
    close_heap(heap);
}

/* Growing by half would exceed 2 GiB, but one more element does not, so the error must come from the heap's
 * limit. */
static void a_value_may_grow_right_up_to_two_gibibytes(void **state)
{
    (void)state;
    const size_t bytes = (size_t)1400 << 20;
    open_limited((struct uk_options){.limit = bytes + LIMIT, .trigger = UK_TRIGGER_OFF});
    slots[VEC] = uk_vec_new(heap, bytes / sizeof(uk_value));
    assert_false(uk_is_null(slots[VEC]));
    struct uk_array *vec = (struct uk_array *)uk_impl_node(slots[VEC]);
    vec->length = vec->capacity; /* full of nulls, without touching its memory */
    assert_refused(!uk_vec_push(heap, &slots[VEC], uk_int(1)), UK_ERROR_LIMIT);
    vec->length = 0;
    close_heap(heap);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_operation_fails_cleanly_at_the_limit),
        cmocka_unit_test(garbage_that_waits_for_destructors_does_not_use_up_the_limit),
        cmocka_unit_test(what_a_debug_heap_holds_back_does_not_use_up_the_limit),
        cmocka_unit_test(sizes_past_two_gibibytes_are_refused_without_wrapping),
        cmocka_unit_test(a_value_may_grow_right_up_to_two_gibibytes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
