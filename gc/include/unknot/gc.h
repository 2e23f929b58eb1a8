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
 * Only what this file declares is for programs, with the enums uk_mode, uk_placement and uk_trigger.
 * Heaps, classes and values are opaque. Initialise options by name, and leave `reserved` zero.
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
    uint8_t reserved_bytes[7];
    uint64_t reserved[7];
};

enum uk_error {
    UK_OK,
    UK_ERROR_LIMIT,
    UK_ERROR_NO_MEMORY,
    UK_ERROR_TOO_LARGE,
    UK_ERROR_TYPE,
    UK_ERROR_RANGE,
    UK_ERROR_FRAGMENTED, /* at the limit, although enough is free between values that cannot move */
};

/* `options` may be NULL. Returns NULL with errno set to ENOMEM, to EINVAL for an option that this release
 * does not know, or to ENOTSUP if the program was compiled with the headers of another layout. */
static inline struct uk_heap *uk_heap_create(const struct uk_options *options);
/* Ends a request: runs the destructors that are left, and drops all values, explicit allocations and
 * roots without a collection. Options and figures stay. */
void uk_heap_reset(struct uk_heap *heap);
void uk_heap_destroy(struct uk_heap *heap);
void *uk_heap_context(const struct uk_heap *heap);
/* The latest error, which this call clears. */
enum uk_error uk_heap_error(struct uk_heap *heap);
const char *uk_error_text(enum uk_error error);

/* ---- Values ---- */

enum uk_type { UK_NULL, UK_BOOL, UK_INT, UK_FLOAT, UK_STRING, UK_VEC, UK_DICT, UK_OBJECT, UK_CELL, UK_WEAK };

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
    size_t data_size; /* plain bytes after the fields, which no collector reads */
    uk_destructor *destructor;
    const char *file; /* where the class is declared, for unknot's advice */
    unsigned line;
    uint64_t reserved[4];
};

/* Copies the names. A class lasts as long as the process. Returns NULL with errno set. */
const struct uk_class *uk_class_define(const struct uk_class_options *options);
const char *uk_class_name(const struct uk_class *type);
/* The index of the field with this name, or -1. */
ptrdiff_t uk_class_field(const struct uk_class *type, const char *name);

/* UK_CLASS("Item", "order", "price") defines a plain class, declared at this line. */
#define UK_CLASS(class_name, ...) \
    uk_class_define(&(struct uk_class_options){.name = (class_name), UK_FIELDS(__VA_ARGS__), UK_HERE})
#define UK_FIELDS(...)                            \
    .fields = (const char *const[]){__VA_ARGS__}, \
    .field_count = sizeof((const char *const[]){__VA_ARGS__}) / sizeof(const char *)
#define UK_HERE .file = __FILE__, .line = __LINE__

/* Its fields are null and its data zero. This may be a safe point. */
static inline uk_value uk_object_new(struct uk_heap *heap, const struct uk_class *type);
static inline uk_value uk_object_get(uk_value object, size_t field);
static inline void uk_object_set(struct uk_heap *heap, uk_value object, size_t field, uk_value given);
static inline uk_value *uk_object_slot(uk_value object, size_t field);
static inline void *uk_object_data(uk_value object); /* aligned to 8 bytes */
const struct uk_class *uk_object_class(uk_value object);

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
 * errno set: EINVAL if the value holds an object, a cell or a weak reference, or ENOMEM. */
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
 * Aligned to 16 bytes, not cleared, never moved or collected, and scanned for values. */

/* Must outlive its use, with `number` zero at first. */
struct uk_site {
    const char *file;
    const char *function;
    uint32_t line;
    uint32_t number;
};

#define uk_malloc(heap, size)                                                   \
    __extension__({                                                             \
        static struct uk_site uk_this_site = {__FILE__, __func__, __LINE__, 0}; \
        uk_malloc_at((heap), (size), &uk_this_site);                            \
    })
static inline void *uk_malloc_at(struct uk_heap *heap, size_t size, struct uk_site *site);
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
