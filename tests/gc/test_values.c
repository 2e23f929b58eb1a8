/* Scalars, classes, strings, vecs, dicts and static values. */
#include "fixture.h"

#include <errno.h>
#include <float.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

static struct uk_heap *heap;

static int open_counted(void **state)
{
    (void)state;
    heap = OPEN_HEAP(0);
    return 0;
}

/* Every test releases what it made. */
static int close_empty(void **state)
{
    (void)state;
    assert_int_equal(values_in(heap), 0);
    close_heap(heap);
    return 0;
}

static void scalars_keep_their_type_and_value(void **state)
{
    (void)state;
    const int64_t integers[] = {0, 1, -1, UK_INT_MAX, UK_INT_MIN};
    for (size_t i = 0; i < sizeof integers / sizeof *integers; i++) {
        assert_int_equal(uk_type_of(uk_int(integers[i])), UK_INT);
        assert_int_equal(uk_to_int(uk_int(integers[i])), integers[i]);
    }
    const double floats[] = {0.0, -0.0, 1.5, -3e18, 1e-300, DBL_MAX, DBL_TRUE_MIN, 1e40, INFINITY, NAN};
    for (size_t i = 0; i < sizeof floats / sizeof *floats; i++) {
        uk_value value = uk_float(heap, floats[i]);
        double back = uk_to_float(value);
        assert_int_equal(uk_type_of(value), UK_FLOAT);
        assert_memory_equal(&back, &floats[i], sizeof back);
        uk_release(heap, value);
    }
    assert_true(uk_to_bool(uk_bool(true)));
    assert_false(uk_to_bool(uk_bool(false)));
    assert_int_equal(uk_type_of(uk_bool(true)), UK_BOOL);
    assert_int_equal(uk_type_of(uk_null()), UK_NULL);
}

static void objects_of_every_size_start_empty(void **state)
{
    (void)state;
    enum { MOST = 2000 };
    static const char *names[MOST];
    for (size_t i = 0; i < MOST; i++)
        names[i] = i == 1 ? "second" : "field";
    const size_t counts[] = {0, 2, 14, 15, 16, 200, MOST};
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++) {
        const struct uk_class *type = uk_class_define(&(struct uk_class_options){
            .name = "Wide", .fields = names, .field_count = counts[i], .data_size = 8});
        uk_value object = uk_object_new(heap, type);
        assert_ptr_equal(uk_object_class(object), type);
        assert_int_equal(uk_class_field(type, "second"), counts[i] ? 1 : -1);
        assert_int_equal(*(uint64_t *)uk_object_data(object), 0);
        *(uint64_t *)uk_object_data(object) = 0x1000; /* would crash if it were taken for a field */
        for (size_t field = 0; field < counts[i]; field++) {
            assert_true(uk_is_null(uk_object_get(object, field)));
            uk_object_set(heap, object, field, new_pair(heap));
        }
        assert_int_equal(values_in(heap), counts[i] + 1);
        assert_sound(heap);
        uk_release(heap, object);
    }
}

static void bad_options_are_refused(void **state)
{
    (void)state;
    assert_null(uk_class_define(&(struct uk_class_options){.name = "NoNames", .field_count = 1}));
    assert_int_equal(errno, EINVAL);
    assert_null(uk_class_define(&(struct uk_class_options){.name = "Later", .reserved = {1}}));
    assert_null(uk_heap_create(&(struct uk_options){.growth_percent = 100}));
    assert_null(uk_heap_create(&(struct uk_options){.reserved = {1}}));
    assert_int_equal(errno, EINVAL);
}

static void a_string_is_copied_only_while_shared(void **state)
{
    (void)state;
    uk_value string = uk_string_from(heap, "ab"), other = uk_retain(string);
    assert_true(uk_string_append(heap, &string, "c", 1));
    uk_string_edit(heap, &string)[0] = 'A';
    assert_text(string, "Abc");
    assert_text(other, "ab");
    assert_int_equal(uk_heap_figure(heap, UK_FIGURE_STRING_COPIES), 1);
    for (int i = 0; i < 14; i++)
        assert_true(uk_string_append(heap, &other, uk_string_bytes(other), uk_string_length(other)));
    assert_int_equal(uk_string_length(other), 2 << 14);
    assert_string_equal(uk_string_bytes(other) + (2 << 14) - 4, "abab");
    uk_release(heap, string);
    uk_release(heap, other);
}

static void a_vec_grows_and_shrinks(void **state)
{
    (void)state;
    enum { COUNT = 5000 };
    uk_value vec = uk_vec_new(heap, 0), last;
    for (int i = 0; i < COUNT; i++)
        assert_true(uk_vec_push(heap, &vec, i % 2 ? uk_int(i) : new_pair(heap)));
    assert_int_equal(values_in(heap), COUNT / 2 + 1);
    assert_true(uk_is_null(uk_vec_get(vec, COUNT)));
    for (int i = COUNT - 1; i >= 0; i--) {
        assert_true(uk_vec_pop(heap, &vec, &last));
        assert_true(i % 2 ? uk_to_int(last) == i : uk_count(last) == 1);
        uk_release(heap, last);
    }
    assert_false(uk_vec_pop(heap, &vec, &last));
    assert_int_equal(uk_heap_error(heap), UK_ERROR_RANGE);
    assert_int_equal(uk_heap_figure(heap, UK_FIGURE_ARRAY_COPIES), 0);
    uk_release(heap, vec);
}

static void a_failed_write_takes_its_value_and_says_why(void **state)
{
    (void)state;
    uk_value number = uk_int(1), vec = uk_vec_new(heap, 1), dict = uk_dict_new(heap, 0);
    assert_false(uk_vec_push(heap, &number, new_pair(heap)));
    assert_int_equal(uk_heap_error(heap), UK_ERROR_TYPE);
    assert_int_equal(uk_heap_error(heap), UK_OK);
    assert_false(uk_vec_set(heap, &vec, 0, new_pair(heap)));
    assert_int_equal(uk_heap_error(heap), UK_ERROR_RANGE);
    assert_false(uk_dict_set(heap, &dict, vec, new_pair(heap)));
    assert_int_equal(uk_heap_error(heap), UK_ERROR_TYPE);
    assert_true(uk_is_null(uk_vec_new(heap, SIZE_MAX)));
    assert_true(uk_is_null(uk_dict_new(heap, SIZE_MAX)));
    assert_null(uk_malloc(heap, SIZE_MAX));
    assert_int_equal(uk_heap_error(heap), UK_ERROR_TOO_LARGE);
    uk_release(heap, vec);
    uk_release(heap, dict);
}

static uk_value key_for(int number)
{
    char text[32];
    snprintf(text, sizeof text, "key %d", number);
    return number % 2 ? uk_int(number) : uk_string_from(heap, text);
}

static void a_dict_keeps_its_order_through_removals(void **state)
{
    (void)state;
    enum { COUNT = 3000 };
    uk_value dict = uk_dict_new(heap, 0), key, value;
    for (int i = 0; i < COUNT; i++) {
        assert_true(uk_dict_set(heap, &dict, key = key_for(i), uk_int(i)));
        if (i % 3 == 0)
            assert_true(uk_dict_remove(heap, &dict, key));
        uk_release(heap, key);
    }
    assert_int_equal(uk_dict_length(dict), COUNT / 3 * 2);
    size_t position = 0;
    for (int i = 0; i < COUNT; i++) {
        uk_value wanted = key_for(i);
        const uk_value *found = uk_dict_find(dict, wanted);
        assert_int_equal(found ? uk_to_int(*found) : -1, i % 3 ? i : -1);
        if (found) {
            assert_true(uk_dict_next(dict, &position, &key, &value));
            assert_true(uk_same(key, wanted) || uk_string_equal(key, wanted));
        }
        uk_release(heap, wanted);
    }
    assert_false(uk_dict_next(dict, &position, &key, &value));
    uk_release(heap, dict);
}

static void *use_static_vec(void *shared)
{
    struct uk_heap *own = uk_heap_create(NULL);
    bool is_right = true;
    for (int i = 0; i < 20000; i++) {
        uk_value vec = uk_retain(*(uk_value *)shared);
        is_right &= uk_vec_push(own, &vec, uk_int(i)) && uk_vec_length(vec) == 2;
        uk_release(own, vec);
    }
    is_right &= values_in(own) == 0;
    uk_heap_destroy(own);
    return is_right ? shared : NULL;
}

static void threads_share_static_values_without_writing_to_them(void **state)
{
    (void)state;
    uk_value original = uk_vec_new(heap, 1);
    uk_vec_push(heap, &original, uk_string_from(heap, "constant"));
    uk_value shared = uk_static_copy(original);
    uk_vec_push(heap, &original, new_pair(heap));
    assert_true(uk_is_null(uk_static_copy(original)));
    assert_int_equal(errno, EINVAL);
    uk_release(heap, original);

    pthread_t threads[4];
    for (size_t i = 0; i < 4; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, use_static_vec, &shared), 0);
    for (size_t i = 0; i < 4; i++) {
        void *result;
        assert_int_equal(pthread_join(threads[i], &result), 0);
        assert_non_null(result);
    }
    assert_int_equal(uk_count(shared), UK_COUNT_STATIC);
    assert_int_equal(uk_count(uk_vec_get(shared, 0)), UK_COUNT_STATIC);
    assert_int_equal(uk_vec_length(shared), 1);
    assert_text(uk_vec_get(shared, 0), "constant");
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, open_counted, close_empty)

static void a_loop_that_overwrites_and_removes_visits_every_key(void **state)
{
    for (int is_shared = 0; is_shared < 2; is_shared++) {
        struct uk_heap *own = OPEN_HEAP(.mode = mode_of(state));
        uk_value dict = uk_dict_new(own, 0), key, value;
        for (int i = 0; i < 10; i++)
            assert_true(uk_dict_set(own, &dict, uk_int(i), uk_int(0)));
        for (int i = 0; i < 4; i++)
            assert_true(uk_dict_remove(own, &dict, uk_int(i)));
        int64_t expected = 4;
        for (size_t position = 0; uk_dict_next(dict, &position, &key, &value); expected++) {
            assert_int_equal(uk_to_int(key), expected);
            uk_value alias = uk_retain(dict);
            if (!is_shared)
                uk_release(own, alias);
            assert_true(expected % 3 ? uk_dict_set(own, &dict, key, uk_int(1))
                                     : uk_dict_remove(own, &dict, key));
        }
        assert_int_equal(expected, 10);
        close_heap(own);
    }
}

static uk_value original, copy;

NOINLINE static void bind_and_unbind_an_element(struct uk_heap *own)
{
    original = uk_vec_new(own, 1);
    assert_true(uk_vec_push(own, &original, uk_int(1)));
    uk_release(own, uk_cell_bind(own, uk_vec_slot(own, &original, 0)));
}

static void a_kept_cell_is_shared_by_copies_whether_or_not_a_collection_ran(void **state)
{
    for (int collects = 0; collects < 2; collects++) {
        struct uk_heap *own =
            open_rooted_heap((struct uk_options){.mode = mode_of(state), .keep_cells = true}, &original, 1);
        bind_and_unbind_an_element(own);
        if (collects)
            scrub_and_collect(own);
        copy = uk_retain(original);
        uk_assign(own, uk_cell_follow(own, uk_vec_slot(own, &copy, 0)), uk_int(2));
        assert_int_equal(uk_to_int(uk_cell_get(uk_vec_get(original, 0))), 2);
        close_heap(own);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(scalars_keep_their_type_and_value),
        TEST(objects_of_every_size_start_empty),
        TEST(bad_options_are_refused),
        TEST(a_string_is_copied_only_while_shared),
        TEST(a_vec_grows_and_shrinks),
        TEST(a_failed_write_takes_its_value_and_says_why),
        TEST(a_dict_keeps_its_order_through_removals),
        TEST(threads_share_static_values_without_writing_to_them),
        IN_BOTH_MODES(a_loop_that_overwrites_and_removes_visits_every_key),
        IN_BOTH_MODES(a_kept_cell_is_shared_by_copies_whether_or_not_a_collection_ran),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
