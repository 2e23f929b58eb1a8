/* An ordered hash table. Entries lie in insertion order in the dict's slots, so the collectors scan a dict as
 * they scan a vec. The index after the slots is open-addressed, and at most half full. */
#include "copy_on_write.h"

enum { MIN_ENTRIES = 2 };

struct index {
    uint32_t entries;   /* how many entries there are, not counting removed ones */
    uint32_t buckets[]; /* one for each slot: the position of an entry's value, or zero */
};

static struct index *index_of(struct uk_array *dict)
{
    return (struct index *)(items_of(dict) + dict->capacity);
}

static bool is_key(uk_value key)
{
    return (key.bits & 1) || has_kind(key, UK_KIND_STRING);
}

static uint32_t hash_of(uk_value key)
{
    return key.bits & 1 ? uki_hash_word(key.bits) : uki_string_hash((struct uk_string *)uk_impl_node(key));
}

static bool matches(uk_value held, uk_value key, uint32_t hash)
{
    return uk_same(held, key) ||
           (uk_impl_is_node(held) && uk_impl_is_node(key) &&
            ((struct uk_string *)uk_impl_node(held))->hash == hash && uk_string_equal(held, key));
}

/* The key's bucket, or an empty one if it is absent. A removed entry keeps its bucket. */
static uint32_t *bucket_of(struct uk_array *dict, uk_value key)
{
    uint32_t hash = hash_of(key), mask = dict->capacity - 1, at = hash & mask;
    uint32_t *buckets = index_of(dict)->buckets;
    while (buckets[at] && !matches(items_of(dict)[buckets[at] - 1], key, hash))
        at = (at + 1) & mask;
    return &buckets[at];
}

/* The bucket for an absent key. Reusing a removed entry's bucket keeps a key that is repeatedly added and
 * removed from lengthening its probe sequence. */
static uint32_t *free_bucket_for(struct uk_array *dict, uk_value key)
{
    uint32_t mask = dict->capacity - 1, at = hash_of(key) & mask;
    uint32_t *buckets = index_of(dict)->buckets;
    while (buckets[at] && !uk_is_null(items_of(dict)[buckets[at] - 1]))
        at = (at + 1) & mask;
    return &buckets[at];
}

/* The length grows first, which exposes the entry as a removed one. Once the key is stored no register need
 * hold it, so by then a debugger must be able to see its slot. */
static inline uk_value *append(struct uk_array *dict, uk_value key, uk_value value)
{
    uk_value *entry = items_of(dict) + dict->length;
    *free_bucket_for(dict, key) = dict->length + 1;
    index_of(dict)->entries++;
    dict->length += 2;
    uk_impl_in_order();
    entry[0] = key;
    entry[1] = value;
    return &entry[1];
}

static struct uk_array *new_unpublished(struct uk_heap *heap, size_t entries)
{
    size_t capacity = MIN_ENTRIES;
    while (capacity < entries && capacity <= MAX_NODE_BYTES)
        capacity *= 2;
    return uki_array_new(heap, UK_KIND_DICT, 2 * capacity);
}

uk_value uk_dict_new(struct uk_heap *heap, size_t capacity)
{
    struct uk_array *dict = new_unpublished(heap, capacity);
    return dict ? publish(heap, &dict->header) : uk_null();
}

/* Replaces the dict in `slot` with a copy that has no removed entries, and room for `entries`. */
static struct uk_array *replace(struct uk_heap *heap, uk_value *slot, size_t entries)
{
    struct uk_array *fresh = new_unpublished(heap, entries);
    if (!fresh)
        return NULL;
    bool is_shared = uk_is_shared(*slot);
    uk_value key, value;
    for (size_t position = 0; uk_dict_next(*slot, &position, &key, &value);)
        append(fresh, is_shared ? uk_retain(key) : key, is_shared ? uki_copy_element(heap, value) : value);
    uki_replace_node(heap, slot, &fresh->header);
    return fresh;
}

/* Replaces the dict in `slot` with a copy in which every entry keeps its position. Whether a write copies
 * depends on the mode, so a copy must not disturb a loop over the dict. */
static struct uk_array *copy_in_order(struct uk_heap *heap, uk_value *slot)
{
    struct uk_array *fresh =
        uki_array_new(heap, UK_KIND_DICT, ((struct uk_array *)uk_impl_node(*slot))->capacity);
    if (!fresh)
        return NULL;
    struct uk_array *old = (struct uk_array *)uk_impl_node(*slot);
    uki_copy_elements(heap, fresh, old);
    memcpy(index_of(fresh), index_of(old), sizeof(struct index) + old->capacity * sizeof(uint32_t));
    uki_replace_node(heap, slot, &fresh->header);
    return fresh;
}

static struct uk_array *expect_dict_and_key(struct uk_heap *heap, uk_value *slot, uk_value key)
{
    check_use(heap, key);
    return is_key(key) || fail(heap, UK_ERROR_TYPE) ? expect_kind(heap, slot, UK_KIND_DICT) : NULL;
}

uk_value *uk_dict_slot(struct uk_heap *heap, uk_value *dict, uk_value key)
{
    struct uk_array *array = expect_dict_and_key(heap, dict, key);
    if (!array)
        return NULL;
    uint32_t *bucket = bucket_of(array, key);
    bool is_full = !*bucket && array->length == array->capacity;
    if (is_full || must_copy(heap, *dict)) {
        size_t entries = index_of(array)->entries;
        array = is_full ? replace(heap, dict, entries + entries / 2 + 1) : copy_in_order(heap, dict);
        if (!array)
            return NULL;
        bucket = bucket_of(array, key);
    }
    return *bucket ? &items_of(array)[*bucket] : append(array, uk_retain(key), uk_null());
}

bool uk_dict_set(struct uk_heap *heap, uk_value *dict, uk_value key, uk_value given)
{
    check_use(heap, given);
    uk_value *slot = uk_dict_slot(heap, dict, key);
    if (slot)
        uk_assign(heap, slot, given);
    else
        uk_release(heap, given);
    return slot != NULL;
}

bool uk_dict_remove(struct uk_heap *heap, uk_value *dict, uk_value key)
{
    if (!expect_dict_and_key(heap, dict, key))
        return false;
    if (!uk_dict_find(*dict, key))
        return true;
    uk_value *slot = uk_dict_slot(heap, dict, key);
    if (!slot)
        return false;
    /* Make the dict consistent before releasing, since a destructor may read it. */
    uk_value value = uk_take(slot), held_key = uk_take(slot - 1);
    index_of((struct uk_array *)uk_impl_node(*dict))->entries--;
    uk_release(heap, held_key);
    uk_release(heap, value);
    return true;
}

size_t uk_dict_length(uk_value dict)
{
    return has_kind(dict, UK_KIND_DICT) ? index_of((struct uk_array *)uk_impl_node(dict))->entries : 0;
}

const uk_value *uk_dict_find(uk_value dict, uk_value key)
{
    if (!has_kind(dict, UK_KIND_DICT) || !is_key(key))
        return NULL;
    struct uk_array *array = (struct uk_array *)uk_impl_node(dict);
    uint32_t position = *bucket_of(array, key);
    return position ? &items_of(array)[position] : NULL;
}

bool uk_dict_next(uk_value dict, size_t *position, uk_value *key, uk_value *value)
{
    if (!has_kind(dict, UK_KIND_DICT))
        return false;
    struct slots slots = slots_of(uk_impl_node(dict));
    while (*position < slots.count) {
        const uk_value *entry = slots.first + *position;
        *position += 2;
        if (!uk_is_null(entry[0])) {
            *key = entry[0];
            *value = entry[1];
            return true;
        }
    }
    return false;
}
