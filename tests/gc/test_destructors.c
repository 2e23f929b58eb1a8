/* A seeded random program whose destructors run the same program, in a heap that keeps meeting its limit.
 * They revive their objects, allocate, collect, and lock weak references to whatever else is dying. */
#include "fixture.h"

#include <stdlib.h>
#include <string.h>

enum { SLOTS = 48, STEPS = 20000, SEEDS = 40, MAX_NESTING = 40 };

static struct uk_heap *heap;
static uk_value slots[SLOTS];
static unsigned short seed[3];
static struct {
    size_t finalizables, revivals, refusals;
    unsigned nesting;
    bool is_ending;
} tally;

static unsigned below(unsigned bound)
{
    return (unsigned)nrand48(seed) % bound;
}

static uk_value copy_of_any(void)
{
    return uk_retain(uk_cell_get(slots[below(SLOTS)]));
}

static void put_anywhere(uk_value given)
{
    uk_assign(heap, uk_cell_follow(heap, &slots[below(SLOTS)]), given);
}

static uk_value make(void)
{
    static const char text[20000];
    switch (below(8)) {
    case 0:
        return uk_string_new(heap, text, below(below(4) ? 200 : sizeof text));
    case 1:
        return uk_vec_new(heap, below(8) ? 0 : 1100);
    case 2:
        return uk_dict_new(heap, 0);
    case 3:
        return new_pair(heap);
    default: {
        uk_value finalizable = new_finalizable(heap);
        tally.finalizables += !uk_is_null(finalizable);
        return finalizable;
    }
    }
}

static void use_object(uk_value object)
{
    uk_value *field = uk_object_slot(object, below(2));
    switch (below(8)) {
    case 0:
        put_anywhere(uk_weak_new(heap, object));
        break;
    case 1:
        put_anywhere(uk_retain(uk_cell_get(*field)));
        break;
    case 2:
        uk_assign(heap, &slots[below(SLOTS)], uk_cell_bind(heap, field));
        break;
    default:
        uk_assign(heap, uk_cell_follow(heap, field), copy_of_any());
    }
}

/* Takes its own reference to the value, since any step may run a destructor that empties any slot. */
static void use_any(void)
{
    uk_value value = copy_of_any();
    switch (uk_type_of(value)) {
    case UK_OBJECT:
        use_object(value);
        break;
    case UK_WEAK:
        put_anywhere(uk_weak_lock(value));
        break;
    case UK_VEC:
        (void)uk_vec_push(heap, &value, copy_of_any());
        break;
    case UK_DICT:
        (void)uk_dict_set(heap, &value, uk_int(below(8)), copy_of_any());
        (void)uk_dict_remove(heap, &value, uk_int(below(8)));
        break;
    default:
        break;
    }
    if (below(2))
        put_anywhere(value);
    else
        uk_release(heap, value);
}

static void step(void)
{
    unsigned choice = below(400);
    if (choice == 0)
        uk_collect(heap);
    else if (choice == 1)
        uk_collect_roots(heap);
    else if (choice == 2)
        uk_heap_trim(heap);
    else if (choice == 3)
        assert_sound(heap);
    else if (choice < 130)
        put_anywhere(make());
    else
        use_any();
    enum uk_error error = uk_heap_error(heap);
    tally.refusals += error == UK_ERROR_LIMIT || error == UK_ERROR_FRAGMENTED;
}

static void run_random_steps(struct uk_heap *own, uk_value object)
{
    assert_ptr_equal(own, heap);
    assert_in_range(++tally.nesting, 1, MAX_NESTING);
    if (!tally.is_ending) {
        if (below(4) == 0) {
            tally.revivals++;
            put_anywhere(uk_retain(object));
        }
        use_object(object);
        for (unsigned i = below(5); i > 0; i--)
            step();
    }
    tally.nesting--;
}

static void assert_no_count_is_left_over(void)
{
    for (size_t i = 0; i < SLOTS; i++)
        uk_assign(heap, &slots[i], uk_null());
    uk_collect(heap);
    assert_int_equal(values_in(heap), 0);
}

static void run(unsigned short number)
{
    print_message("seed %u\n", number);
    heap = OPEN_HEAP(.mode = (enum uk_mode)(number % 2), .debug = number / 2 % 2,
                     .trigger = (enum uk_trigger)(number / 4 % 5), .cycle_destructors = true,
                     .minimum = 64 << 10, .limit = number < SEEDS / 2 ? 128 << 10 : 0);
    memset(slots, 0, sizeof slots);
    memcpy(seed, (unsigned short[]){1, number, 0}, sizeof seed);
    assert_true(uk_root_add(heap, "slots", slots, SLOTS));
    set_destructor(run_random_steps);
    tally.finalizables = 0;
    tally.is_ending = false;
    for (int i = 0; i < STEPS; i++)
        step();
    tally.is_ending = true;
    if (number % 2 == UK_MODE_COUNTED)
        assert_no_count_is_left_over();
    close_heap(heap);
    assert_int_equal(destructed(), tally.finalizables);
}

static void each_destructor_runs_once_and_the_heap_stays_sound(void **state)
{
    (void)state;
    for (int number = 0; number < SEEDS; number++)
        run((unsigned short)number);
    assert_in_range(tally.revivals, 1000, SIZE_MAX);
    assert_in_range(tally.refusals, 1000, SIZE_MAX);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_destructor_runs_once_and_the_heap_stays_sound)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
