/* Objects whose data holds values. */
#include "fixture.h"

#include <errno.h>
#include <stdlib.h>

enum { MANY = 2000, STALE = 4, LONG_CHAIN = 300000 };

struct row {
    double weight;
    uk_value key;
};

struct table {
    int flags;
    uk_value callback;
    uk_value *items;
    size_t item_count;
    struct row *rows;
    size_t row_count;
    struct row *spare;
};

static const struct uk_data_field table_fields[] = {
    UK_DATA_VALUE(struct table, callback),
    UK_DATA_VALUES(struct table, items, item_count),
    UK_DATA_RECORDS(struct table, rows, row_count, struct row, key),
    UK_DATA_RECORD(struct table, spare, struct row, key),
};

enum { PLACES = sizeof table_fields / sizeof *table_fields };

static struct uk_heap *heap;
static uk_value root;
static size_t closed;

static void close_table(struct uk_heap *own, uk_value object)
{
    uk_object_clear_data(own, object);
    struct table *table = uk_object_data(object), old = *table;
    *table = (struct table){0};
    free(old.items);
    uk_free(own, old.rows);
    free(old.spare);
    closed++;
}

static const struct uk_class *define(uk_destructor *destructor, const struct uk_data_field *fields,
                                     size_t count)
{
    return uk_class_define(&(struct uk_class_options){.name = "Table",
                                                      UK_FIELDS("name"),
                                                      .data_size = sizeof(struct table),
                                                      .destructor = destructor,
                                                      .data_fields = fields,
                                                      .data_field_count = count});
}

static uk_value new_table(void)
{
    static const struct uk_class *type;
    type = type ? type : define(close_table, table_fields, PLACES);
    uk_value object = uk_object_new(heap, type);
    struct row *rows = uk_malloc_noscan(heap, 2 * sizeof *rows);
    rows[0] = rows[1] = (struct row){0};
    *(struct table *)uk_object_data(object) = (struct table){.items = calloc(3, sizeof(uk_value)),
                                                             .item_count = 3,
                                                             .rows = rows,
                                                             .row_count = 2,
                                                             .spare = calloc(1, sizeof *rows)};
    return object;
}

static uk_value *place_in(uk_value object, size_t place)
{
    struct table *table = uk_object_data(object);
    return (uk_value *[]){&table->callback, &table->items[2], &table->rows[1].key,
                          &table->spare->key}[place % PLACES];
}

NOINLINE static void scatter_tables(void)
{
    root = uk_vec_new(heap, MANY);
    for (size_t i = 0; i < MANY; i++) {
        uk_value table = new_table();
        uk_assign(heap, place_in(table, i), uk_string_from(heap, "held"));
        assert_true(uk_vec_push(heap, &root, table));
        uk_release(heap, new_chain(heap, 60, new_pair));
    }
}

static void values_in_data_are_kept_and_followed_as_they_move(void **state)
{
    heap = open_rooted_heap((struct uk_options){.mode = mode_of(state), .debug = true}, &root, 1);
    scatter_tables();
    for (int i = 0; i < 3; i++)
        scrub_and_collect(heap);
    for (size_t i = 0; i < MANY; i++)
        assert_text(*place_in(uk_vec_get(root, i), i), "held");
    assert_true(mode_of(state) == UK_MODE_COUNTED || uk_heap_figure(heap, UK_FIGURE_EVACUATED_VALUES) > MANY);
    close_heap(heap);
}

NOINLINE static void drop_cycles(void)
{
    for (size_t i = 0; i < MANY; i++) {
        uk_value table = new_table();
        uk_assign(heap, place_in(table, i), uk_retain(table));
        uk_release(heap, table);
    }
}

static void a_cycle_through_data_is_collected_and_its_destructor_runs(void **state)
{
    size_t (*const collectors[])(struct uk_heap *) = {uk_collect, uk_collect_roots};
    for (size_t i = 0; i < 2; i++) {
        heap = open_rooted_heap((struct uk_options){.mode = mode_of(state)}, &root, 1);
        closed = 0;
        drop_cycles();
        scrub_stack();
        collectors[i](heap);
        assert_in_range(values_in(heap), 0, mode_of(state) == UK_MODE_ONE_BIT ? STALE : 0);
        assert_in_range(closed, MANY - STALE, MANY);
        close_heap(heap);
        assert_int_equal(closed, MANY);
    }
}

static void a_long_chain_through_data_is_freed_without_recursion(void **state)
{
    (void)state;
    const struct uk_class *plain = define(NULL, table_fields, PLACES);
    heap = open_rooted_heap((struct uk_options){0}, &root, 1);
    for (size_t i = 0; i < LONG_CHAIN; i++) {
        uk_value link = i < LONG_CHAIN / 4 ? new_table() : uk_object_new(heap, plain);
        uk_assign(heap, &((struct table *)uk_object_data(link))->callback, uk_take(&root));
        root = link;
    }
    uk_assign(heap, &root, uk_null());
    assert_int_equal(values_in(heap), 0);
    close_heap(heap);
}

static void a_layout_that_makes_no_sense_is_refused(void **state)
{
    (void)state;
    const struct uk_data_field good = UK_DATA_VALUES(struct table, items, item_count);
    const struct uk_data_field bad[] = {
        good, /* twice */
        {.name = "unaligned", .shape = UK_DATA_INLINE, .offset = 4},
        {.name = "outside", .shape = UK_DATA_INLINE, .offset = sizeof(struct table)},
        {.name = "no shape"},
        {.shape = UK_DATA_INLINE},
        {.name = "no stride", .shape = UK_DATA_ARRAY, .length_offset = 8},
        {.name = "a length", .shape = UK_DATA_INLINE, .offset = offsetof(struct table, item_count)},
        {.name = "later", .shape = UK_DATA_INLINE, .reserved = 1},
    };
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        errno = 0;
        assert_null(define(NULL, (struct uk_data_field[]){good, bad[i]}, 2));
        assert_int_equal(errno, EINVAL);
    }
    assert_null(define(NULL, NULL, 1));
    assert_null(define(NULL, &good, 0));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(values_in_data_are_kept_and_followed_as_they_move),
        IN_BOTH_MODES(a_cycle_through_data_is_collected_and_its_destructor_runs),
        cmocka_unit_test(a_long_chain_through_data_is_freed_without_recursion),
        cmocka_unit_test(a_layout_that_makes_no_sense_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
