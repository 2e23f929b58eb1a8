/* libunknot_gc: an Immix heap of values for interpreters, with exact counts or with tracing.
 *
 * A heap and its values belong to one thread at a time. Classes and static values belong to all.
 *
 * Who owns a reference:
 *   - a function that makes a value, and uk_retain, give the caller a reference to release;
 *   - a parameter named `given` takes the caller's reference, even if the call fails;
 *   - every other parameter, and the result of every getter, is borrowed.
 * On failure a function returns null, NULL or false, and uk_heap_error says why.
 *
 * Only what this file declares is for programs, with the enums uk_mode, uk_placement and uk_trigger, and
 * struct uk_data_field. Heaps, classes and values are opaque. Initialise options by name, and leave
 * `reserved` zero.
 *
 * Compile with -DUK_DEBUG to have every use of a value checked. */
#ifndef UNKNOT_GC_H
#define UNKNOT_GC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "layout.h"

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* ---- Heaps ---- */

struct uk_heap;
struct uk_class;

/* Where values and explicit allocations get their memory. */
enum uk_backing {
    UK_BACKING_AUTO, /* from malloc under AddressSanitizer, LeakSanitizer or Valgrind, and else from blocks */
    UK_BACKING_BLOCKS,
    UK_BACKING_MALLOC, /* one call for each, which is slow, but lets a memory checker see each */
};

/* Zero is the default for every member, those of later releases too. */
struct uk_options {
    enum uk_mode mode;
    enum uk_placement placement;
    enum uk_trigger trigger;
    bool cycle_destructors;   /* counted mode: run destructors on cyclic garbage too */
    bool blind_copy_on_write; /* copy at every write, to measure against */
    bool debug;               /* poison what is freed, and keep it for a while; UK_DEBUG sets this */
    size_t limit;             /* the most bytes that the heap may take */
    size_t minimum;           /* its size before the adaptive trigger first fires: 4 MiB */
    size_t growth_percent;    /* one-bit mode: collect at this share of the live size: 200 */
    void *context;            /* for uk_heap_context */
    bool keep_cells;          /* never demote a reference cell, so that both modes behave alike */
    uint8_t reserved_bytes[3];
    enum uk_backing backing;
    uint64_t reserved[7];
};

enum uk_error {
    UK_OK,
    UK_ERROR_LIMIT,
    UK_ERROR_NO_MEMORY,
    UK_ERROR_TOO_LARGE,
    UK_ERROR_TYPE,
    UK_ERROR_RANGE,
    UK_ERROR_FRAGMENTED,    /* at the limit, although enough is free between values that cannot move */
    UK_ERROR_UNKNOWN_STACK, /* uk_collect could not trace, since it ran on a stack that is not registered */
    UK_ERROR_ARGUMENT,
};

/* `options` may be NULL. Returns NULL with errno set to ENOMEM, to EINVAL for an option that this release
 * does not know, or to ENOTSUP if the program was compiled with the headers of another layout. */
static inline struct uk_heap *uk_heap_create(const struct uk_options *options);
/* Ends a request: runs the destructors that are left, and drops all values, explicit allocations and
 * roots without a collection. Options and figures stay. */
void uk_heap_reset(struct uk_heap *heap);
void uk_heap_destroy(struct uk_heap *heap);
void *uk_heap_context(const struct uk_heap *heap);
/* Zero is no limit. If the heap is too large even after a collection, this fails and the old limit stays. */
bool uk_set_limit(struct uk_heap *heap, size_t limit);
/* Memory that values keep alive outside the heap. It counts toward the triggers, but not toward the limit.
 * Adding may collect. */
void uk_external_add(struct uk_heap *heap, size_t bytes);
void uk_external_remove(struct uk_heap *heap, size_t bytes);
/* The latest error, which this call clears. */
enum uk_error uk_heap_error(struct uk_heap *heap);
const char *uk_error_text(enum uk_error error);

/* ---- Values ---- */

enum uk_type {
    UK_NULL,
    UK_BOOL,
    UK_INT,
    UK_FLOAT,
    UK_STRING,
    UK_VEC,
    UK_DICT,
    UK_OBJECT,
    UK_CELL,
    UK_WEAK,
    UK_WEAK_MAP
};

#define UK_INT_MAX (INT64_MAX / 2)
#define UK_INT_MIN (INT64_MIN / 2)

static inline uk_value uk_null(void); /* all bits zero */
static inline uk_value uk_bool(bool truth);
static inline uk_value uk_int(int64_t number); /* wraps outside UK_INT_MIN to UK_INT_MAX */
static inline uk_value uk_float(struct uk_heap *heap, double number);
static inline bool uk_to_bool(uk_value value);
static inline int64_t uk_to_int(uk_value value);
static inline double uk_to_float(uk_value value);
static inline enum uk_type uk_type_of(uk_value value);
static inline bool uk_is_null(uk_value value);
static inline bool uk_same(uk_value a, uk_value b);

static inline uk_value uk_retain(uk_value value);
static inline void uk_release(struct uk_heap *heap, uk_value given);
/* Negative for a static value, and zero where there is no count. */
static inline int32_t uk_count(uk_value value);
/* Whether a write would have to copy it. */
static inline bool uk_is_shared(uk_value value);

/* A slot is any place that owns a value: a variable, a field, an element. */
static inline void uk_assign(struct uk_heap *heap, uk_value *slot, uk_value given);
static inline uk_value uk_take(uk_value *slot); /* leaves null */

/* ---- Objects ---- */

/* Runs at most once for an object, with its fields intact. It may use the heap, and keep `object`. */
typedef void uk_destructor(struct uk_heap *heap, uk_value object);

struct uk_class_options {
    const char *name;
    const char *const *fields; /* their names */
    size_t field_count;
    size_t data_size; /* bytes after the fields, of which collectors read only `data_fields` */
    uk_destructor *destructor;
    const char *file; /* where the class is declared, for unknot's advice */
    unsigned line;
    /* The values that the data holds, or points to. With any, the destructor runs in garbage cycles too. */
    const struct uk_data_field *data_fields;
    size_t data_field_count;
    uint64_t reserved[2];
};

/* Copies the names. A class lasts as long as the process. Returns NULL with errno set. */
const struct uk_class *uk_class_define(const struct uk_class_options *options);
const char *uk_class_name(const struct uk_class *type);
/* The index of the field with this name, or -1. */
ptrdiff_t uk_class_field(const struct uk_class *type, const char *name);

/* UK_CLASS("Item", "order", "price") defines a plain class, declared at this line. */
#ifdef __cplusplus
#define UK_CLASS(class_name, ...) uk_impl_class((class_name), {__VA_ARGS__}, __FILE__, __LINE__)
#define UK_FIELDS(...)                                        \
    .fields =                                                 \
        [] {                                                  \
            static const char *const names[] = {__VA_ARGS__}; \
            return names;                                     \
        }(),                                                  \
    .field_count = sizeof uk_impl_one_byte_each({__VA_ARGS__})
#else
#define UK_CLASS(class_name, ...) \
    uk_class_define(&(struct uk_class_options){.name = (class_name), UK_FIELDS(__VA_ARGS__), UK_HERE})
#define UK_FIELDS(...)                            \
    .fields = (const char *const[]){__VA_ARGS__}, \
    .field_count = sizeof((const char *const[]){__VA_ARGS__}) / sizeof(const char *)
#endif
#define UK_HERE .file = __FILE__, .line = __LINE__

/* Elements of `data_fields`, for data of the struct type `data`. In turn: a member that is a value; a member
 * that points to `length` values; one that points to a struct `record`, whose `member` is a value; and one
 * that points to `length` such structs. A pointer may be null, and `length` is a member of type size_t. */
#define UK_DATA_VALUE(data, member)                                 \
    {                                                               \
#member, UK_DATA_INLINE, offsetof(data, member), 0, 0, 0, 0 \
    }
#define UK_DATA_VALUES(data, pointer, length)                                                                \
    {                                                                                                        \
#pointer, UK_DATA_ARRAY, offsetof(data, pointer), 0, UK_IMPL_LENGTH(data, length), sizeof(uk_value), \
            0                                                                                                \
    }
#define UK_DATA_RECORD(data, pointer, record, member)                                                     \
    {                                                                                                     \
#pointer "." #member, UK_DATA_POINTER, offsetof(data, pointer), offsetof(record, member), 0, 0, 0 \
    }
#define UK_DATA_RECORDS(data, pointer, length, record, member)                                  \
    {                                                                                           \
#pointer "." #member, UK_DATA_ARRAY, offsetof(data, pointer), offsetof(record, member), \
            UK_IMPL_LENGTH(data, length), sizeof(record), 0                                     \
    }

/* Its fields are null and its data zero. This may be a safe point. */
static inline uk_value uk_object_new(struct uk_heap *heap, const struct uk_class *type);
static inline uk_value uk_object_get(uk_value object, size_t field);
static inline void uk_object_set(struct uk_heap *heap, uk_value object, size_t field, uk_value given);
static inline uk_value *uk_object_slot(uk_value object, size_t field);
static inline void *uk_object_data(uk_value object); /* aligned to 8 bytes */
const struct uk_class *uk_object_class(uk_value object);
/* Releases the values of its `data_fields`, and leaves null in their place. A destructor calls this before it
 * frees the memory that they lie in. */
void uk_object_clear_data(struct uk_heap *heap, uk_value object);
/* Stays the same for the object's life, even if it moves. Zero for any other value. */
uint32_t uk_identity_hash(struct uk_heap *heap, uk_value object);

/* ---- Strings, vecs and dicts ----
 * They are copied on write, so a writer takes the slot that holds one and may put another there. */

uk_value uk_string_new(struct uk_heap *heap, const char *bytes, size_t length);
uk_value uk_string_from(struct uk_heap *heap, const char *text);
static inline size_t uk_string_length(uk_value string);
static inline const char *uk_string_bytes(uk_value string); /* with a terminator */
bool uk_string_equal(uk_value a, uk_value b);
bool uk_string_append(struct uk_heap *heap, uk_value *string, const char *bytes, size_t length);
/* Its bytes, to be written until the string is next used. */
char *uk_string_edit(struct uk_heap *heap, uk_value *string);

uk_value uk_vec_new(struct uk_heap *heap, size_t capacity);
static inline size_t uk_vec_length(uk_value vec);
static inline uk_value uk_vec_get(uk_value vec, size_t index); /* null past the end */
bool uk_vec_set(struct uk_heap *heap, uk_value *vec, size_t index, uk_value given);
bool uk_vec_push(struct uk_heap *heap, uk_value *vec, uk_value given);
/* The caller owns what is put in `last`. */
bool uk_vec_pop(struct uk_heap *heap, uk_value *vec, uk_value *last);
/* An element to write to, good until the vec is next written, shared or released. */
uk_value *uk_vec_slot(struct uk_heap *heap, uk_value *vec, size_t index);

/* Keys are integers or strings, and keep their order of insertion. */
uk_value uk_dict_new(struct uk_heap *heap, size_t capacity);
size_t uk_dict_length(uk_value dict);
/* NULL if the key is absent. */
const uk_value *uk_dict_find(uk_value dict, uk_value key);
bool uk_dict_set(struct uk_heap *heap, uk_value *dict, uk_value key, uk_value given);
/* An absent key is no error. */
bool uk_dict_remove(struct uk_heap *heap, uk_value *dict, uk_value key);
/* As uk_vec_slot. An absent key is added, with null. */
uk_value *uk_dict_slot(struct uk_heap *heap, uk_value *dict, uk_value key);
/* Start with `*position` zero. Returns false after the last entry. A position stays valid until a key is
 * added. */
bool uk_dict_next(uk_value dict, size_t *position, uk_value *key, uk_value *value);

/* A deep copy that every thread and heap may use, is never counted and never freed. Returns null with
 * errno set: EINVAL if the value holds an object, a cell, a weak reference or a weak map, or ENOMEM. */
uk_value uk_static_copy(uk_value value);
uk_value uk_static_string(const char *text);

/* ---- Reference cells and weak references ---- */

/* `$other = &$slot`: moves the slot's value into a cell unless it has one, and returns the cell. */
uk_value uk_cell_bind(struct uk_heap *heap, uk_value *slot);
/* What a cell holds, or any other value itself. */
uk_value uk_cell_get(uk_value value);
/* The slot to read or write in place of `slot`: the one in its cell, if others share that. A cell
 * with no other holder is demoted to a plain value first. */
uk_value *uk_cell_follow(struct uk_heap *heap, uk_value *slot);

uk_value uk_weak_new(struct uk_heap *heap, uk_value object);
/* A new reference to the object, or null once it has been freed. */
uk_value uk_weak_lock(uk_value weak);

/* ---- Weak maps ----
 * Keys are objects, by identity. An entry keeps its value alive only while both its key and its map are alive
 * without it. A weak map is not copied on write: all its holders see one map. */

uk_value uk_weak_map_new(struct uk_heap *heap);
size_t uk_weak_map_length(uk_value map);
/* NULL if the key is absent. The pointer is good until the next call that takes the heap. */
const uk_value *uk_weak_map_find(uk_value map, uk_value key);
bool uk_weak_map_set(struct uk_heap *heap, uk_value map, uk_value key, uk_value given);
/* An absent key is no error. */
bool uk_weak_map_remove(struct uk_heap *heap, uk_value map, uk_value key);
/* A new vec of the keys, in order of insertion. */
uk_value uk_weak_map_keys(struct uk_heap *heap, uk_value map);

/* ---- Coroutines ---- */

struct uk_stack;

/* Registers a coroutine's stack, without its guard pages, until uk_stack_remove or uk_heap_destroy. A reset
 * leaves it registered. unknot prints the name. */
struct uk_stack *uk_stack_add(struct uk_heap *heap, const char *name, void *start, size_t bytes);
void uk_stack_remove(struct uk_heap *heap, struct uk_stack *stack);
/* Calls `jump`, which must switch to the stack `to`, or to the thread's own if that is NULL, and must not use
 * the heap. Until `jump` returns, the heap keeps what the caller's frames and registers hold. */
void uk_stack_switch(struct uk_heap *heap, struct uk_stack *to, void (*jump)(void *argument), void *argument);

/* ---- Roots and collection ---- */

/* Names `count` slots outside the heap. unknot prints the name, and a one-bit heap keeps what they
 * hold. Each must hold a value, or null, until uk_root_remove. */
bool uk_root_add(struct uk_heap *heap, const char *name, uk_value *slots, size_t count);
/* The same for memory that holds other things too. It is scanned as the stack is. */
bool uk_root_add_range(struct uk_heap *heap, const char *name, void *start, size_t bytes);
void uk_root_remove(struct uk_heap *heap, const void *start);

/* Each returns how many values it freed. The first looks at the whole heap; the second only at what
 * the root buffer reaches, which in a one-bit heap is the same. */
size_t uk_collect(struct uk_heap *heap);
size_t uk_collect_roots(struct uk_heap *heap);
void uk_set_trigger(struct uk_heap *heap, enum uk_trigger trigger);
/* Serves `unknot collect`, and runs destructors that wait. Call it where the program idles. */
void uk_safe_point(struct uk_heap *heap);
/* Gives every empty block back to the system now. */
void uk_heap_trim(struct uk_heap *heap);

/* ---- Explicit allocations ----
 * Aligned to 16 bytes, with unspecified content, and never moved or collected. They are scanned for values,
 * except those from uk_malloc_noscan. */

/* Must outlive its use, with `number` zero at first. */
struct uk_site {
    const char *file;
    const char *function;
    uint32_t line;
    uint32_t number;
};

#define uk_malloc(heap, size) uk_malloc_at((heap), (size), UK_IMPL_SITE)
#define uk_malloc_noscan(heap, size) uk_malloc_noscan_at((heap), (size), UK_IMPL_SITE)
/* Keeps the content, and whether it is scanned. With NULL it is uk_malloc. On failure `memory` stays valid.
 */
#define uk_realloc(heap, memory, size) uk_realloc_at((heap), (memory), (size), UK_IMPL_SITE)
static inline void *uk_malloc_at(struct uk_heap *heap, size_t size, struct uk_site *site);
void *uk_malloc_noscan_at(struct uk_heap *heap, size_t size, struct uk_site *site);
void *uk_realloc_at(struct uk_heap *heap, void *memory, size_t size, struct uk_site *site);
static inline void uk_free(struct uk_heap *heap, void *memory);

/* ---- Figures and checks ---- */

enum uk_figure {
    UK_FIGURE_HEAP_BYTES, /* what the heap has from the system */
    UK_FIGURE_PEAK_BYTES,
    UK_FIGURE_VALUES, /* these three walk the heap, and include garbage */
    UK_FIGURE_OBJECTS,
    UK_FIGURE_VALUE_BYTES,
    UK_FIGURE_COLLECTIONS,
    UK_FIGURE_COLLECTOR_NANOSECONDS,
    UK_FIGURE_COLLECTED_VALUES,
    UK_FIGURE_EVACUATED_VALUES,
    UK_FIGURE_POSSIBLE_ROOTS,
    UK_FIGURE_ARRAY_COPIES, /* made by copy-on-write */
    UK_FIGURE_STRING_COPIES,
    UK_FIGURE_COPIED_BYTES,
    UK_FIGURE_EXPLICIT_ALLOCATIONS,
    UK_FIGURE_EXPLICIT_EPHEMERAL,
    UK_FIGURE_EXPLICIT_EPHEMERAL_BYTES,
    UK_FIGURE_EXPLICIT_LIVE,
    UK_FIGURE_EXPLICIT_IMMORTAL,
    UK_FIGURE_EXTERNAL_BYTES,
    UK_FIGURE_LIMIT,
};

uint64_t uk_heap_figure(struct uk_heap *heap, enum uk_figure figure);
/* Checks the whole heap. Returns NULL, or the first fault in words that last until the next call. */
const char *uk_heap_verify(struct uk_heap *heap);

/* Called when a debug check fails; it must not return. Without one the check fails as assert does. */
typedef void uk_fault_handler(const char *message, const void *address);
void uk_set_fault_handler(uk_fault_handler *handler);

#include "gc_inline.h"

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
#endif
