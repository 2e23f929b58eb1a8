/* What programs built against the first release have compiled in. None of it may change while the shared
 * library keeps its name: new options take reserved words, and new enumerators come last. */
#include "fixture.h"

#include <errno.h>

#define assert_offset(type, member, offset) assert_int_equal(offsetof(struct type, member), offset)

static void options_and_sites_keep_their_size_and_places(void **state)
{
    (void)state;
    assert_int_equal(sizeof(struct uk_options), 112);
    assert_offset(uk_options, placement, 4);
    assert_offset(uk_options, trigger, 8);
    assert_offset(uk_options, cycle_destructors, 12);
    assert_offset(uk_options, debug, 14);
    assert_offset(uk_options, limit, 16);
    assert_offset(uk_options, minimum, 24);
    assert_offset(uk_options, context, 40);
    assert_offset(uk_options, keep_cells, 48);
    assert_offset(uk_options, backing, 52);
    assert_int_equal(sizeof(struct uk_class_options), 88);
    assert_offset(uk_class_options, field_count, 16);
    assert_offset(uk_class_options, destructor, 32);
    assert_offset(uk_class_options, line, 48);
    assert_offset(uk_class_options, data_fields, 56);
    assert_int_equal(sizeof(struct uk_site), 24);
    assert_offset(uk_site, number, 20);
}

static void what_the_inline_functions_read_keeps_its_place(void **state)
{
    (void)state;
    assert_offset(uk_heap_record, small, 0);
    assert_offset(uk_heap_record, birth, 16);
    assert_offset(uk_heap_record, mode, 24);
    assert_offset(uk_heap_record, site_capacity, 28);
    assert_offset(uk_heap_record, lazy, 32);
    assert_offset(uk_heap_record, latest, 48);
    assert_offset(uk_heap_record, sites, 56);
    assert_offset(uk_class, header, 0);
    assert_offset(uk_class, inline_size, 8);
    assert_offset(uk_site_tallies, ephemeral, 0);
}

static void enumerators_keep_their_numbers(void **state)
{
    (void)state;
    assert_int_equal(UK_MODE_ONE_BIT, 1);
    assert_int_equal(UK_PLACE_MALLOC, 2);
    assert_int_equal(UK_TRIGGER_OFF, 4);
    assert_int_equal(UK_ERROR_RANGE, 5);
    assert_int_equal(UK_WEAK, 9);
    assert_int_equal(UK_FIGURE_EXPLICIT_IMMORTAL, 17);
    assert_int_equal(UK_FIGURE_LIMIT, 19);
    assert_int_equal(UK_ERROR_ARGUMENT, 8);
    assert_int_equal(UK_WEAK_MAP, 10);
    assert_int_equal(UK_BACKING_MALLOC, 2);
}

static void a_program_of_a_later_release_is_refused_or_answered_safely(void **state)
{
    (void)state;
    assert_null(uk_impl_heap_create(NULL, UK_LAYOUT_VERSION + 1, false));
    assert_int_equal(errno, ENOTSUP);
    assert_null(uk_heap_create(&(struct uk_options){.mode = (enum uk_mode)2}));
    assert_int_equal(errno, EINVAL);

    struct uk_heap *heap = OPEN_HEAP(.trigger = UK_TRIGGER_FIXED);
    uk_set_trigger(heap, (enum uk_trigger)5);
    assert_int_equal(uk_impl_record(heap)->trigger, UK_TRIGGER_FIXED);
    assert_int_equal(uk_heap_figure(heap, (enum uk_figure)(UK_FIGURE_LIMIT + 1)), 0);
    close_heap(heap);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(options_and_sites_keep_their_size_and_places),
        cmocka_unit_test(what_the_inline_functions_read_keeps_its_place),
        cmocka_unit_test(enumerators_keep_their_numbers),
        cmocka_unit_test(a_program_of_a_later_release_is_refused_or_answered_safely),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
