/* The worked examples of the texts that this runtime follows (see docs/collectors.md), with the results
 * that those texts give. Each runs in both modes, and with blind copy-on-write. */
#include "fixture.h"

static struct uk_heap *heap;
static struct uk_options options;

static int open_for_test(void **state)
{
    (void)state;
    heap = open_heap(options);
    return 0;
}

static int close_after_test(void **state)
{
    (void)state;
    close_heap(heap);
    return 0;
}

static uk_value vec_of(const char *const *words)
{
    uk_value vec = uk_vec_new(heap, 0);
    for (; *words; words++)
        assert_true(uk_vec_push(heap, &vec, uk_string_from(heap, *words)));
    return vec;
}

#define VEC_OF(...) vec_of((const char *const[]){__VA_ARGS__, NULL})

/* $vec[index] = text */
static void write_element(uk_value *vec, size_t index, const char *text)
{
    uk_value string = uk_string_from(heap, text);
    uk_assign(heap, uk_cell_follow(heap, uk_vec_slot(heap, vec, index)), string);
}

static uk_value read_element(uk_value vec, size_t index)
{
    return uk_cell_get(uk_vec_get(vec, index));
}

static void figure_2_2_an_array_is_passed_by_value(void **state)
{
    (void)state;
    uk_value words = VEC_OF("Jon", "Snow"), argument = uk_retain(words);
    write_element(&argument, 1, "Targaryen");
    assert_text(read_element(argument, 1), "Targaryen");
    assert_text(read_element(words, 1), "Snow");
    assert_int_equal(uk_heap_figure(heap, UK_FIGURE_ARRAY_COPIES), options.blind_copy_on_write ? 3 : 1);
}

static void figure_2_4_a_reference_in_an_array_stays_shared(void **state)
{
    (void)state;
    uk_value original = VEC_OF("A", "B", "C");
    uk_value value_ref = uk_cell_bind(heap, uk_vec_slot(heap, &original, 1));
    uk_value copy = uk_retain(original);
    write_element(&copy, 1, "Z");
    write_element(&copy, 0, "Y");
    /* The figure's comment prints "B", but its caption and PHP agree that all three see the write. */
    assert_text(read_element(original, 1), "Z");
    assert_text(read_element(copy, 1), "Z");
    assert_text(uk_cell_get(value_ref), "Z");
    assert_text(read_element(original, 0), "A");
}

static uk_value original_of_2_5;

NOINLINE static void bind_and_unset(void)
{
    original_of_2_5 = VEC_OF("A", "B", "C");
    uk_release(heap, uk_cell_bind(heap, uk_vec_slot(heap, &original_of_2_5, 1)));
}

static void figure_2_5_a_reference_with_one_holder_is_demoted(void **state)
{
    (void)state;
    original_of_2_5 = uk_null();
    assert_true(uk_root_add(heap, "original", &original_of_2_5, 1));
    bind_and_unset();
    if (options.mode == UK_MODE_ONE_BIT)
        scrub_and_collect(heap); /* only a trace can tell that the other holder has gone */
    uk_value copy = uk_retain(original_of_2_5);
    write_element(&copy, 1, "Z");
    assert_text(read_element(original_of_2_5, 1), "B");
    assert_text(read_element(copy, 1), "Z");
    assert_int_equal(uk_type_of(uk_vec_get(copy, 1)), UK_STRING);
}

static void the_lessons_callee_changes_an_object_but_not_a_dict(void **state)
{
    (void)state;
    uk_value x = uk_static_string("x"), object = new_pair(heap), dict = uk_dict_new(heap, 1);
    uk_object_set(heap, object, LEFT, uk_int(17));
    assert_true(uk_dict_set(heap, &dict, x, uk_int(17)));

    uk_value passed_object = uk_retain(object), passed_dict = uk_retain(dict);
    uk_object_set(heap, passed_object, LEFT, uk_int(34));
    assert_true(uk_dict_set(heap, &passed_dict, x, uk_int(34)));
    assert_int_equal(uk_to_int(*uk_dict_find(passed_dict, x)), 34);
    uk_release(heap, passed_object);
    uk_release(heap, passed_dict);

    assert_int_equal(uk_to_int(uk_object_get(object, LEFT)), 34);
    assert_int_equal(uk_to_int(*uk_dict_find(dict, x)), 17);
}

static void the_lessons_static_values_are_copied_to_be_written(void **state)
{
    (void)state;
    uk_value constant = uk_static_string("my constant string"), local = uk_retain(constant);
    assert_true(uk_string_append(heap, &local, "!", 1));
    assert_text(local, "my constant string!");
    assert_text(constant, "my constant string");
    assert_int_equal(uk_count(constant), UK_COUNT_STATIC);
}

/* $a['b'] = &$b; $b['a'] = &$a; and both go out of scope. */
NOINLINE static void leak_two_arrays(void)
{
    uk_value a = uk_dict_new(heap, 1), b = uk_dict_new(heap, 1);
    uk_value to_a = uk_cell_bind(heap, &a), to_b = uk_cell_bind(heap, &b);
    assert_true(uk_dict_set(heap, uk_cell_follow(heap, &a), uk_static_string("b"), to_b));
    assert_true(uk_dict_set(heap, uk_cell_follow(heap, &b), uk_static_string("a"), to_a));
    uk_release(heap, a);
    uk_release(heap, b);
}

static void two_arrays_that_refer_to_each_other_are_collected(void **state)
{
    (void)state;
    leak_two_arrays();
    assert_true(values_in(heap) >= 4);
    scrub_and_collect(heap);
    assert_int_equal(values_in(heap), 0);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, open_for_test, close_after_test)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(figure_2_2_an_array_is_passed_by_value),
        TEST(figure_2_4_a_reference_in_an_array_stays_shared),
        TEST(figure_2_5_a_reference_with_one_holder_is_demoted),
        TEST(the_lessons_callee_changes_an_object_but_not_a_dict),
        TEST(the_lessons_static_values_are_copied_to_be_written),
        TEST(two_arrays_that_refer_to_each_other_are_collected),
    };
    int failures = 0;
    for (int variant = 0; variant < 4; variant++) {
        options.mode = variant % 2 ? UK_MODE_ONE_BIT : UK_MODE_COUNTED;
        options.blind_copy_on_write = variant / 2;
        failures += cmocka_run_group_tests(tests, NULL, NULL);
    }
    return failures;
}
