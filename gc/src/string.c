#include <sys/auxv.h>

#include "copy_on_write.h"

static char *bytes_of(struct uk_string *string)
{
    return (char *)string + UK_STRING_BYTES;
}

static struct uk_string *new_unpublished(struct uk_heap *heap, size_t capacity)
{
    if (capacity > MAX_NODE_BYTES) {
        fail(heap, UK_ERROR_TOO_LARGE);
        return NULL;
    }
    size_t size = string_bytes(capacity);
    struct uk_string *string = allocate(heap, size, UK_KIND_STRING);
    if (!string)
        return NULL;
    string->capacity = (uint32_t)(is_malloc_backed(heap) ? capacity : size - UK_STRING_BYTES - 1);
    forbid_padding(heap, &string->header, UK_STRING_BYTES + string->capacity + 1);
    return string;
}

/* The string must have the capacity. No terminator is written, since a string starts as zeros and never
 * shrinks. */
static void add_bytes(struct uk_string *string, const char *bytes, size_t length)
{
    if (length)
        memcpy(bytes_of(string) + string->length, bytes, length);
    string->length += (uint32_t)length;
    string->hash = 0;
}

uk_value uk_string_new(struct uk_heap *heap, const char *bytes, size_t length)
{
    struct uk_string *string = new_unpublished(heap, length);
    if (!string)
        return uk_null();
    add_bytes(string, bytes, length);
    return publish(heap, &string->header);
}

uk_value uk_string_from(struct uk_heap *heap, const char *text)
{
    return uk_string_new(heap, text, strlen(text));
}

bool uk_string_append(struct uk_heap *heap, uk_value *string, const char *bytes, size_t length)
{
    struct uk_string *old = expect_kind(heap, string, UK_KIND_STRING);
    if (!old)
        return false;
    if (length > MAX_NODE_BYTES)
        return fail(heap, UK_ERROR_TOO_LARGE);
    size_t needed = old->length + length;
    if (needed <= old->capacity && !must_copy(heap, *string)) {
        add_bytes(old, bytes, length);
        return true;
    }
    struct uk_string *fresh = new_unpublished(heap, grown_capacity(old->capacity, needed, 1));
    if (!fresh)
        return false;
    /* Both parts go in before the old string is freed: `bytes` may point into it. */
    add_bytes(fresh, bytes_of(old), old->length);
    add_bytes(fresh, bytes, length);
    uki_replace_node(heap, string, &fresh->header);
    return true;
}

char *uk_string_edit(struct uk_heap *heap, uk_value *string)
{
    return uk_string_append(heap, string, NULL, 0) ? bytes_of((struct uk_string *)uk_impl_node(*string))
                                                   : NULL;
}

bool uk_string_equal(uk_value a, uk_value b)
{
    return has_kind(a, UK_KIND_STRING) && has_kind(b, UK_KIND_STRING) &&
           uk_string_length(a) == uk_string_length(b) &&
           memcmp(uk_string_bytes(a), uk_string_bytes(b), uk_string_length(a)) == 0;
}

static uint64_t mix(uint64_t a, uint64_t b)
{
    __extension__ unsigned __int128 product = (unsigned __int128)(a ^ b) * UINT64_C(0x9e3779b97f4a7c15);
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* The seed differs in each process run, so that colliding keys cannot be computed in advance. */
static uint64_t hash_seed(void)
{
    static uint64_t shared_seed;
    uint64_t seed = __atomic_load_n(&shared_seed, __ATOMIC_RELAXED);
    if (UK_IMPL_RARELY(!seed)) {
        uint64_t random[2] = {(uintptr_t)&shared_seed, 0};
        const void *from_kernel = (const void *)getauxval(AT_RANDOM);
        if (from_kernel)
            memcpy(random, from_kernel, sizeof random);
        seed = mix(mix(random[0], 1), random[1]) | 1;
        __atomic_store_n(&shared_seed, seed, __ATOMIC_RELAXED);
    }
    return seed;
}

uint32_t uki_hash_word(uint64_t word)
{
    uint64_t seed = hash_seed();
    return (uint32_t)mix(mix(seed, word), seed);
}

uint32_t uki_string_hash(struct uk_string *string)
{
    if (string->hash)
        return string->hash;
    uint64_t state = hash_seed() + string->length;
    for (size_t at = 0; at < string->length; at += sizeof(uint64_t)) {
        uint64_t word = 0;
        memcpy(&word, bytes_of(string) + at, smaller(sizeof word, string->length - at));
        state = mix(state, word);
    }
    string->hash = uki_hash_word(state) | UINT32_C(1) << 31;
    return string->hash;
}
