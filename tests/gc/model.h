/* A random program, run on a heap and on a plain model of it at once. The model has no counts and no
 * copy-on-write: its vecs, dicts and strings never change, and what is live is what its variables reach. */
#pragma once

#include <unknot/gc.h>

/* A third of the variables are named roots, a third lie in an explicit allocation, and the caller
 * supplies the rest, which only an ambiguous root may hold. */
enum {
    VARIABLES_PER_PLACE = 200,
    VARIABLES = 3 * VARIABLES_PER_PLACE,
    MAX_FIELDS = 20,
    CLASS_COUNT = 5,
    NATIVE_CLASS = 4,
    NATIVE_VALUES = 3,
    BUFFERS = 32
};

/* What the model has in a slot. */
struct shadow {
    enum uk_type type;
    int64_t number; /* a number's value, or a string's length */
    struct model_node
        *node; /* an object, a weak reference's target, a cell, a weak map, or a vec's or dict's items */
};

/* An entry of a weak map. */
struct model_entry {
    struct model_node *key;
    struct shadow value;
    uint64_t seen;
};

/* The data of an object of NATIVE_CLASS. Any other object has only the first member. */
struct native_data {
    struct model_node *node;
    uk_value callback;
    uk_value *values;
    size_t length;
};

struct model_node {
    struct model_node *older;
    uint64_t seen; /* the number of the last check that reached this node */
    uk_value real; /* the matching heap value, as of the last check that reached this node */
    unsigned destructions;
    bool is_object, is_finalizable, is_native, is_hashed;
    uint32_t hash;
    uk_value native_values[NATIVE_VALUES];
    struct model_entry *entries; /* of a weak map, which changes in place as an object does */
    size_t entry_count;
    size_t count;
    struct shadow items[]; /* in a dict, keys and values alternate */
};

/* An explicit allocation that is filled with one repeated byte. */
struct buffer {
    unsigned char *bytes;
    size_t size;
};

struct model {
    struct uk_heap *heap;
    unsigned short random[3];
    bool has_finalizables, has_cells_in_arrays;
    uint64_t digest;    /* of all that the program has read from the heap, which no mode may change */
    size_t refusals[2]; /* by the limit, and by the system */
    uk_value *real[VARIABLES];
    struct shadow shadows[VARIABLES];
    uk_value named[VARIABLES_PER_PLACE];
    struct buffer buffers[BUFFERS];
    struct model_node *newest;
    uint64_t checks;
    size_t live_objects; /* as of the last check */
};

/* Each of these ends the program with a message if the heap and the model differ. */
void model_init(struct model *model, const struct uk_options *options, unsigned seed,
                uk_value *ambiguous_variables);
void model_step(struct model *model);
/* Compares all that the variables reach. With `is_exact`, no other object may be left in the heap. */
void model_check(struct model *model, bool is_exact);
/* Destroys the heap. With `all_destructed`, every destructor must have run by then. */
void model_deinit(struct model *model, bool all_destructed);

static inline bool model_is_live(const struct model *model, const struct model_node *node)
{
    return node->is_object && node->seen == model->checks;
}

static inline void model_observe(struct model *model, uint64_t fact)
{
    model->digest = (model->digest ^ fact) * 0x100000001b3;
}

/* Set while the heap is in a call that may fail. Only then may a test make the system refuse memory. */
extern bool model_is_attempting;
/* Checks why a call failed, and raises the limit if that was the cause. */
void model_note_refusal(struct model *model);

/* Repeats a call until it succeeds. A call that fails must change nothing, so the program takes the same
 * steps however often the heap refuses. */
#define ATTEMPT(model, succeeded)                                                    \
    for (model_is_attempting = true; !(succeeded) || (model_is_attempting = false);) \
    model_note_refusal(model)
#define ATTEMPT_VALUE(model, variable, call) ATTEMPT(model, !uk_is_null((variable) = (call)))

/* The object's fields, and then the values in its data. */
uk_value *model_slot(uk_value object, size_t index);
unsigned model_random(struct model *model, unsigned bound);
/* The byte at this place in every string. */
char model_letter(size_t index);

#define EXPECT(condition) ((condition) ? (void)0 : model_fail(#condition, __FILE__, __LINE__))
_Noreturn void model_fail(const char *condition, const char *file, int line);
