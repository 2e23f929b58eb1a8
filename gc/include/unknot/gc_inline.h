/* The fast paths of gc.h, which includes this file. Names that start with uk_impl_ are not for programs. */
#ifndef UNKNOT_GC_INLINE_H
#define UNKNOT_GC_INLINE_H

struct uk_heap *uk_impl_heap_create(const struct uk_options *options, uint32_t layout, bool debug);
uk_value uk_impl_object_new(struct uk_heap *heap, const struct uk_class *type);
void *uk_impl_object_data(uk_value object);
uk_value uk_impl_box_float(struct uk_heap *heap, uint64_t bits);
void uk_impl_destroy(struct uk_heap *heap, struct uk_header *node);
void uk_impl_possible_root(struct uk_heap *heap, struct uk_header *node);
void *uk_impl_malloc(struct uk_heap *heap, size_t size, struct uk_site *site);
void uk_impl_free(struct uk_heap *heap, void *memory);
void uk_impl_check_use(uk_value value);
void uk_impl_check_release(uk_value value);
void uk_impl_check_type(uk_value value, enum uk_type type);
void uk_impl_check_field(uk_value object, size_t field);

#ifdef UK_DEBUG
#define UK_IMPL_DEBUG true
#define UK_IMPL_CHECK(check) (check)
#else
#define UK_IMPL_DEBUG false
#define UK_IMPL_CHECK(check) ((void)0)
#endif

#define UK_IMPL_RARELY(condition) __builtin_expect(!!(condition), 0)

#define UK_IMPL_SITE                                                            \
    __extension__({                                                             \
        static struct uk_site uk_this_site = {__FILE__, __func__, __LINE__, 0}; \
        &uk_this_site;                                                          \
    })

/* Does not compile unless the member is as wide as a size_t. */
#define UK_IMPL_LENGTH(data, member) \
    (offsetof(data, member) * sizeof(char[sizeof(((data *)0)->member) == sizeof(size_t) ? 1 : -1]))

#ifdef __cplusplus
#include "cxx.h"
#endif

/* Keeps stores in the order that layout.h promises. A debugger stops the thread, so only the compiler
 * has to be told. */
static inline void uk_impl_in_order(void)
{
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

static inline struct uk_heap_record *uk_impl_record(struct uk_heap *heap)
{
    return (struct uk_heap_record *)(void *)heap;
}

static inline uk_value uk_impl_value(uint64_t bits)
{
    uk_value value = {bits};
    return value;
}

static inline bool uk_impl_is_node(uk_value value)
{
    return value.bits != 0 && (value.bits & UK_TAG_MASK) == 0;
}

static inline struct uk_header *uk_impl_node(uk_value value)
{
    return (struct uk_header *)(uintptr_t)value.bits;
}

/* The line's byte of the object map. With whole words, each update would wait for the last 30 or so. */
static inline uint8_t *uk_impl_map_byte(const void *node)
{
    uintptr_t offset = (uintptr_t)node % UK_CHUNK_BYTES;
    return (uint8_t *)((uintptr_t)node - offset + offset / UK_LINE_BYTES);
}

/* A rotation, unlike a shift, needs no mask on its count. */
static inline uint8_t uk_impl_rotate_to_granule(uint8_t byte, const void *node)
{
    unsigned count = (unsigned)((uintptr_t)node / UK_GRANULE_BYTES);
    return (uint8_t)(byte << (count & 7) | byte >> (-count & 7));
}

static inline uint8_t uk_impl_map_bit(const void *node)
{
    return uk_impl_rotate_to_granule(1, node);
}

/* The same byte, with fewer steps between the node's address and a store's. Later loads may wait for those.
 */
static inline uint8_t *uk_impl_map_byte_from(uintptr_t map_base, const void *node)
{
    return (uint8_t *)(map_base + (uintptr_t)node / UK_LINE_BYTES);
}

static inline void uk_impl_show(const void *node)
{
    uk_impl_in_order();
    *uk_impl_map_byte(node) |= uk_impl_map_bit(node);
}

/* These functions are compiled into the program, so the library has to know which layout they expect. */
static inline struct uk_heap *uk_heap_create(const struct uk_options *options)
{
    return uk_impl_heap_create(options, UK_LAYOUT_VERSION, UK_IMPL_DEBUG);
}

static inline uk_value uk_null(void)
{
    return uk_impl_value(0);
}

static inline uk_value uk_bool(bool truth)
{
    return uk_impl_value((uint64_t)truth << 3 | UK_TAG_BOOL);
}

static inline uk_value uk_int(int64_t number)
{
    return uk_impl_value((uint64_t)number << 1 | 1);
}

static inline uk_value uk_float(struct uk_heap *heap, double number)
{
    uint64_t bits;
    __builtin_memcpy(&bits, &number, sizeof bits);
    uint64_t biased = bits + UK_FLOAT_BIAS;
    uint64_t word = biased << UK_FLOAT_ROTATION | biased >> (64 - UK_FLOAT_ROTATION);
    return (word & UK_TAG_MASK) == UK_TAG_FLOAT ? uk_impl_value(word) : uk_impl_box_float(heap, bits);
}

static inline bool uk_to_bool(uk_value value)
{
    UK_IMPL_CHECK(uk_impl_check_type(value, UK_BOOL));
    return value.bits != UK_TAG_BOOL;
}

static inline int64_t uk_to_int(uk_value value)
{
    UK_IMPL_CHECK(uk_impl_check_type(value, UK_INT));
    return (int64_t)value.bits >> 1;
}

static inline double uk_to_float(uk_value value)
{
    UK_IMPL_CHECK(uk_impl_check_type(value, UK_FLOAT));
    uint64_t bits =
        (value.bits >> UK_FLOAT_ROTATION | value.bits << (64 - UK_FLOAT_ROTATION)) - UK_FLOAT_BIAS;
    if (uk_impl_is_node(value))
        bits = ((struct uk_box *)(void *)uk_impl_node(value))->content.bits;
    double number;
    __builtin_memcpy(&number, &bits, sizeof number);
    return number;
}

static inline enum uk_type uk_type_of(uk_value value)
{
    static const uint8_t by_kind[UK_KIND_MASK + 1] = {UK_NULL,   UK_OBJECT,   UK_VEC,  UK_DICT,
                                                      UK_CELL,   UK_WEAK_MAP, UK_NULL, UK_NULL,
                                                      UK_STRING, UK_FLOAT,    UK_WEAK};
    UK_IMPL_CHECK(uk_impl_check_use(value));
    if (value.bits & 1)
        return UK_INT;
    if (uk_impl_is_node(value))
        return (enum uk_type)by_kind[uk_impl_node(value)->bits & UK_KIND_MASK];
    if (value.bits == 0)
        return UK_NULL;
    return value.bits & UK_TAG_FLOAT ? UK_FLOAT : UK_BOOL;
}

static inline bool uk_is_null(uk_value value)
{
    return value.bits == 0;
}

static inline bool uk_same(uk_value a, uk_value b)
{
    return a.bits == b.bits;
}

static inline uk_value uk_retain(uk_value value)
{
    UK_IMPL_CHECK(uk_impl_check_use(value));
    if (uk_impl_is_node(value)) {
        struct uk_header *node = uk_impl_node(value);
        /* A count that overflows turns negative, and the value then stays as a static one does. */
        if (node->count > 0)
            node->count = (int32_t)((uint32_t)node->count + 1);
        else if (node->count == 0)
            node->bits |= UK_BIT_SHARED;
        uk_impl_in_order();
    }
    return value;
}

static inline void uk_release(struct uk_heap *heap, uk_value given)
{
    UK_IMPL_CHECK(uk_impl_check_release(given));
    if (!uk_impl_is_node(given) || uk_impl_record(heap)->mode != UK_MODE_COUNTED)
        return;
    struct uk_header *node = uk_impl_node(given);
    uk_impl_in_order();
    if (node->count > 1) {
        node->count--;
        if ((node->bits & ((uint32_t)UK_BIT_LEAF | UK_COLOUR_MASK)) == 0)
            uk_impl_possible_root(heap, node);
    } else if (node->count == 1) {
        uk_impl_destroy(heap, node);
    }
}

static inline int32_t uk_count(uk_value value)
{
    UK_IMPL_CHECK(uk_impl_check_use(value));
    return uk_impl_is_node(value) ? uk_impl_node(value)->count : 0;
}

static inline bool uk_is_shared(uk_value value)
{
    int32_t count = uk_count(value);
    return count ? count != 1 : uk_impl_is_node(value) && (uk_impl_node(value)->bits & UK_BIT_SHARED);
}

static inline void uk_assign(struct uk_heap *heap, uk_value *slot, uk_value given)
{
    UK_IMPL_CHECK(uk_impl_check_use(given));
    uk_value old = *slot;
    uk_impl_in_order();
    *slot = given;
    if (UK_IMPL_RARELY(old.bits)) /* most stores are the first to their slot */
        uk_release(heap, old);
}

static inline uk_value uk_take(uk_value *slot)
{
    uk_value value = *slot;
    uk_impl_in_order();
    *slot = uk_null();
    uk_impl_in_order();
    return value;
}

/* Holes are cleared as they are opened, so the header is all there is to write. The next block is mostly
 * the next to be opened, and fetching it bit by bit saves waiting for all of it then. */
static inline uk_value uk_object_new(struct uk_heap *heap, const struct uk_class *type)
{
    struct uk_heap_record *record = uk_impl_record(heap);
    char *node = record->small.cursor;
    uintptr_t end = (uintptr_t)node + type->inline_size;
    if (UK_IMPL_RARELY(end > (uintptr_t)record->small.limit))
        return uk_impl_object_new(heap, type);
    uint64_t header = type->header | record->birth;
    uintptr_t map_base = record->small_map_base;
    __builtin_prefetch((const void *)(end + UK_BLOCK_BYTES), 1, 2);
    record->small.cursor = (char *)end;
    __builtin_memcpy(node, &header, sizeof header);
    /* Puts the header's store before the map's, and leaves the compiler free to order all else. */
    __asm__("" : "+r"(map_base) : "m"(*(const char(*)[sizeof header])node));
    *uk_impl_map_byte_from(map_base, node) |= uk_impl_map_bit(node);
    return uk_impl_value((uintptr_t)node);
}

static inline uk_value *uk_object_slot(uk_value object, size_t field)
{
    UK_IMPL_CHECK(uk_impl_check_field(object, field));
    return (uk_value *)(void *)(uk_impl_node(object) + 1) + field;
}

static inline uk_value uk_object_get(uk_value object, size_t field)
{
    return *uk_object_slot(object, field);
}

static inline void uk_object_set(struct uk_heap *heap, uk_value object, size_t field, uk_value given)
{
    uk_assign(heap, uk_object_slot(object, field), given);
}

/* Hides that the result could be computed from the header, or the compiler would undo the caller's branches.
 */
static inline void *uk_impl_data_after(struct uk_header *node, size_t fields)
{
    struct uk_header *data = node + 1 + fields;
    __asm__ volatile("" : "+r"(data));
    return data;
}

/* A call mostly sees one class. A predicted branch then gives the address without waiting for the header. */
static inline void *uk_object_data(uk_value object)
{
    UK_IMPL_CHECK(uk_impl_check_type(object, UK_OBJECT));
    struct uk_header *node = uk_impl_node(object);
    uint32_t slot_bits = node->bits & UK_MANY_SLOTS << UK_SLOTS_SHIFT;
    if (__builtin_expect(slot_bits == 2 << UK_SLOTS_SHIFT, 1)) /* the middle one of the short cases */
        return uk_impl_data_after(node, 2);
    uint32_t fields = slot_bits >> UK_SLOTS_SHIFT;
    if (fields < 2)
        return fields ? uk_impl_data_after(node, 1) : uk_impl_data_after(node, 0);
    if (fields == 3)
        return uk_impl_data_after(node, 3);
    return fields == UK_MANY_SLOTS ? uk_impl_object_data(object) : (void *)(node + 1 + fields);
}

static inline size_t uk_string_length(uk_value string)
{
    UK_IMPL_CHECK(uk_impl_check_type(string, UK_STRING));
    return ((struct uk_string *)uk_impl_node(string))->length;
}

static inline const char *uk_string_bytes(uk_value string)
{
    UK_IMPL_CHECK(uk_impl_check_type(string, UK_STRING));
    return (const char *)uk_impl_node(string) + UK_STRING_BYTES;
}

static inline size_t uk_vec_length(uk_value vec)
{
    UK_IMPL_CHECK(uk_impl_check_type(vec, UK_VEC));
    return ((struct uk_array *)uk_impl_node(vec))->length;
}

static inline uk_value uk_vec_get(uk_value vec, size_t index)
{
    const uk_value *items = (const uk_value *)(const void *)((struct uk_array *)uk_impl_node(vec) + 1);
    return index < uk_vec_length(vec) ? items[index] : uk_null();
}

static inline size_t uk_impl_explicit_bytes(size_t size)
{
    return (sizeof(struct uk_explicit) + size + UK_GRANULE_BYTES - 1) & ~(size_t)(UK_GRANULE_BYTES - 1);
}

static inline void uk_impl_tally(struct uk_tally *tally, const struct uk_explicit *allocation)
{
    tally->count++;
    tally->bytes += uk_impl_explicit_bytes(allocation->size);
}

/* The lazy bump pointer: the cursor stays where it is, in the hope that uk_free comes next.
 * A heap with no room for any site has no hole either, so one comparison checks the number. */
static inline void *uk_malloc_at(struct uk_heap *heap, size_t size, struct uk_site *site)
{
    struct uk_heap_record *record = uk_impl_record(heap);
    uint32_t number = __atomic_load_n(&site->number, __ATOMIC_RELAXED);
    struct uk_explicit *allocation = (struct uk_explicit *)(void *)record->lazy.cursor;
    if (UK_IMPL_RARELY(record->latest || number - 1 >= record->site_capacity - 1 ||
                       size > UK_LARGE_BYTES - sizeof *allocation ||
                       (uintptr_t)allocation + sizeof *allocation + size > (uintptr_t)record->lazy.limit))
        return uk_impl_malloc(heap, size, site);
    allocation->header.count = 0;
    allocation->header.bits = UK_KIND_EXPLICIT;
    allocation->size = (uint32_t)size;
    allocation->site = number;
    uk_impl_in_order();
    record->latest = allocation;
    return allocation + 1;
}

static inline void uk_free(struct uk_heap *heap, void *memory)
{
    struct uk_heap_record *record = uk_impl_record(heap);
    struct uk_explicit *latest = record->latest;
    if (UK_IMPL_RARELY((uintptr_t)memory - sizeof *latest != (uintptr_t)latest ||
                       (char *)latest != record->lazy.cursor)) {
        uk_impl_free(heap, memory);
        return;
    }
    record->latest = NULL;
    uk_impl_tally(&record->sites[latest->site].ephemeral, latest);
    uk_impl_in_order();
}

#endif
