/* Weak maps, and identity hashes. */
#include "fixture.h"

#include <errno.h>

enum { MAP, KEY, OTHER, SLOTS };

/* A stale word may keep a few values of a one-bit heap, so the tests make many and allow for those few. */
enum { MANY = 2000, STALE = 12, LONG_CHAIN = 200000 };

static struct uk_heap *heap;
static uk_value slots[SLOTS];

static void open_with_map(enum uk_mode mode)
{
    heap = open_rooted_heap((struct uk_options){.mode = mode}, slots, SLOTS);
    slots[MAP] = uk_weak_map_new(heap);
    slots[KEY] = new_pair(heap);
}

static void assert_values_left(enum uk_mode mode, uint64_t values)
{
    assert_in_range(values_in(heap), values, values + (mode == UK_MODE_ONE_BIT ? STALE : 0));
}

static void entries_are_set_found_replaced_listed_and_removed(void **state)
{
    open_with_map(mode_of(state));
    slots[OTHER] = new_pair(heap);
    assert_int_equal(uk_type_of(slots[MAP]), UK_WEAK_MAP);
    assert_null(uk_weak_map_find(slots[MAP], slots[KEY]));
    assert_true(uk_weak_map_set(heap, slots[MAP], slots[OTHER], uk_int(1)));
    assert_true(uk_weak_map_set(heap, slots[MAP], slots[KEY], uk_string_from(heap, "old")));
    assert_true(uk_weak_map_set(heap, slots[MAP], slots[KEY], uk_string_from(heap, "new")));
    scrub_and_collect(heap);
    assert_text(*uk_weak_map_find(slots[MAP], slots[KEY]), "new");
    uk_value keys = uk_weak_map_keys(heap, slots[MAP]);
    assert_int_equal(uk_vec_length(keys), 2);
    assert_true(uk_same(uk_vec_get(keys, 0), slots[OTHER]) && uk_same(uk_vec_get(keys, 1), slots[KEY]));
    uk_release(heap, keys);
    for (int i = 0; i < 2; i++)
        assert_true(uk_weak_map_remove(heap, slots[MAP], slots[KEY]));
    assert_int_equal(uk_weak_map_length(slots[MAP]), 1);
    close_heap(heap);
}

static void only_an_object_is_a_key_and_no_map_is_static(void **state)
{
    open_with_map(mode_of(state));
    assert_false(uk_weak_map_set(heap, slots[MAP], uk_int(1), uk_retain(slots[KEY])));
    assert_int_equal(uk_heap_error(heap), UK_ERROR_TYPE);
    assert_false(uk_weak_map_remove(heap, slots[KEY], slots[KEY]));
    assert_true(uk_is_null(uk_weak_map_keys(heap, uk_null())));
    assert_int_equal(uk_heap_error(heap), UK_ERROR_TYPE);
    assert_int_equal(uk_count(slots[KEY]), mode_of(state) == UK_MODE_COUNTED);
    assert_true(uk_is_null(uk_static_copy(slots[MAP])));
    assert_int_equal(errno, EINVAL);
    close_heap(heap);
}

/* Adds an entry whose value refers to its key and its map. */
NOINLINE static void add_looping_entry(uk_value map, uk_value key)
{
    uk_value value = new_pair(heap);
    uk_object_set(heap, value, LEFT, uk_retain(key));
    uk_object_set(heap, value, RIGHT, uk_retain(map));
    assert_true(uk_weak_map_set(heap, map, key, value));
}

NOINLINE static void drop_keys_and_maps_that_only_their_values_hold(void)
{
    for (int i = 0; i < MANY; i++) {
        uk_value key = new_pair(heap), map = uk_weak_map_new(heap);
        add_looping_entry(slots[MAP], key);
        add_looping_entry(map, slots[KEY]);
        uk_release(heap, key);
        uk_release(heap, map);
    }
}

static void a_value_keeps_neither_its_key_nor_its_map_alive(void **state)
{
    size_t (*const collectors[])(struct uk_heap *) = {uk_collect, uk_collect_roots};
    for (size_t i = 0; i < 2; i++) {
        open_with_map(mode_of(state));
        add_looping_entry(slots[MAP], slots[KEY]);
        drop_keys_and_maps_that_only_their_values_hold();
        scrub_stack();
        collectors[i](heap);
        assert_values_left(mode_of(state), 3);
        assert_true(uk_same(uk_object_get(*uk_weak_map_find(slots[MAP], slots[KEY]), LEFT), slots[KEY]));
        close_heap(heap);
    }
}

/* Each value is the key of the entry before it, which is the worst order for a collector that loops. */
NOINLINE static void chain_entries(void)
{
    for (int i = 0; i < LONG_CHAIN; i++) {
        uk_value key = new_pair(heap);
        assert_true(uk_weak_map_set(heap, slots[MAP], key, uk_take(&slots[KEY])));
        slots[KEY] = key;
    }
}

static void a_long_chain_of_entries_lives_and_dies_with_its_first_key(void **state)
{
    open_with_map(mode_of(state));
    chain_entries();
    scrub_and_collect(heap);
    assert_int_equal(uk_weak_map_length(slots[MAP]), LONG_CHAIN);
    uk_assign(heap, &slots[KEY], uk_null());
    if (mode_of(state) == UK_MODE_COUNTED)
        assert_int_equal(values_in(heap), 1);
    close_heap(heap);
}

static void expect_own_entry(struct uk_heap *own, uk_value object)
{
    (void)own;
    assert_text(*uk_weak_map_find(slots[MAP], object), "notes");
}

NOINLINE static void drop_finalizable_keys(void)
{
    for (int i = 0; i < MANY; i++) {
        uk_value key = new_finalizable(heap);
        assert_true(uk_weak_map_set(heap, slots[MAP], key, uk_string_from(heap, "notes")));
        uk_release(heap, key);
    }
}

static void a_key_has_its_entry_until_its_destructor_has_run(void **state)
{
    open_with_map(mode_of(state));
    set_destructor(expect_own_entry);
    drop_finalizable_keys();
    scrub_and_collect(heap);
    assert_values_left(mode_of(state), 2);
    close_heap(heap);
    assert_int_equal(destructed(), MANY);
}

static uint32_t hashes[MANY];

NOINLINE static void scatter_hashed_keys(void)
{
    slots[OTHER] = uk_vec_new(heap, MANY);
    for (int i = 0; i < MANY; i++) {
        uk_value key = new_pair(heap);
        hashes[i] = uk_identity_hash(heap, key);
        assert_true(uk_weak_map_set(heap, slots[MAP], key, uk_int(i)) &&
                    uk_vec_push(heap, &slots[OTHER], key));
        uk_release(heap, new_chain(heap, 60, new_pair));
    }
}

static void hashes_and_entries_follow_objects_that_move(void **state)
{
    open_with_map(mode_of(state));
    scatter_hashed_keys();
    for (int i = 0; i < 3; i++)
        scrub_and_collect(heap);
    size_t moved = 0, buckets[16] = {0};
    for (size_t i = 0; i < MANY; i++) {
        uk_value key = uk_vec_get(slots[OTHER], i);
        assert_int_equal(uk_identity_hash(heap, key), hashes[i]);
        assert_int_equal(uk_to_int(*uk_weak_map_find(slots[MAP], key)), i);
        moved += UK_HASH_OF_ADDRESS(key.bits) != hashes[i];
        buckets[hashes[i] % 16]++;
    }
    assert_true(mode_of(state) == UK_MODE_COUNTED ? moved == 0 : moved > MANY / 2);
    for (size_t i = 0; i < 16; i++)
        assert_in_range(buckets[i], 1, MANY / 4);
    assert_int_equal(uk_identity_hash(heap, uk_int(1)), 0);
    assert_int_equal(uk_heap_error(heap), UK_ERROR_TYPE);
    close_heap(heap);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_MODES(entries_are_set_found_replaced_listed_and_removed),
        IN_BOTH_MODES(only_an_object_is_a_key_and_no_map_is_static),
        IN_BOTH_MODES(a_value_keeps_neither_its_key_nor_its_map_alive),
        IN_BOTH_MODES(a_long_chain_of_entries_lives_and_dies_with_its_first_key),
        IN_BOTH_MODES(a_key_has_its_entry_until_its_destructor_has_run),
        IN_BOTH_MODES(hashes_and_entries_follow_objects_that_move),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
