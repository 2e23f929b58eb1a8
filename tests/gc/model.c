/* The model's life, and the comparison of a heap with it. */
#include "model.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_PAIRS = 1 << 20 };

struct pair {
    uk_value real;
    struct shadow shadow;
};

/* Outside the stack, where a tracing heap would see it. */
static struct pair pending[MAX_PAIRS], weak_references[MAX_PAIRS];
static size_t pending_count, weak_count;

_Noreturn void model_fail(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: expected %s\n", file, line, condition);
    abort();
}

void model_init(struct model *model, const struct uk_options *options, unsigned seed,
                uk_value *loose_variables)
{
    *model = (struct model){.heap = uk_heap_create(options),
                            .random = {1, (unsigned short)seed, (unsigned short)(seed >> 16)},
                            .has_mortals = true};
    EXPECT(model->heap && uk_root_add(model->heap, "named", model->named, VARIABLES_PER_PLACE));
    uk_value *in_explicit = uk_malloc(model->heap, sizeof model->named);
    EXPECT(in_explicit);
    for (size_t i = 0; i < VARIABLES_PER_PLACE; i++) {
        model->real[3 * i] = &model->named[i];
        model->real[3 * i + 1] = &in_explicit[i];
        model->real[3 * i + 2] = &loose_variables[i];
        in_explicit[i] = loose_variables[i] = uk_null();
    }
}

void model_deinit(struct model *model, bool all_destructed)
{
    uk_heap_destroy(model->heap);
    for (struct thing *thing; (thing = model->newest); free(thing)) {
        EXPECT(!all_destructed || thing->destructions == thing->is_mortal);
        model->newest = thing->older;
    }
}

/* A cell may have been demoted, which must make no other difference. */
static void push(uk_value real, struct shadow shadow)
{
    EXPECT(pending_count < MAX_PAIRS);
    EXPECT(shadow.type == UK_CELL || uk_type_of(real) != UK_CELL);
    pending[pending_count++] =
        (struct pair){uk_cell_get(real), shadow.type == UK_CELL ? shadow.thing->items[0] : shadow};
}

static void compare_object(struct model *model, uk_value real, struct thing *thing)
{
    EXPECT(*(struct thing **)uk_object_data(real) == thing && thing->destructions == 0);
    model->live_objects++;
    for (size_t i = 0; i < thing->count; i++)
        push(uk_object_get(real, i), thing->items[i]);
}

static void compare_array(uk_value real, const struct thing *thing)
{
    if (uk_type_of(real) == UK_VEC) {
        EXPECT(uk_vec_length(real) == thing->count);
        for (size_t i = 0; i < thing->count; i++)
            push(uk_vec_get(real, i), thing->items[i]);
        return;
    }
    EXPECT(2 * uk_dict_length(real) == thing->count);
    uk_value key, value;
    for (size_t position = 0, i = 0; uk_dict_next(real, &position, &key, &value); i += 2) {
        EXPECT(i < thing->count);
        push(key, thing->items[i]);
        push(value, thing->items[i + 1]);
    }
}

static void compare_leaf(struct pair pair)
{
    if (pair.shadow.type == UK_INT) {
        EXPECT(uk_to_int(pair.real) == pair.shadow.number);
    } else if (pair.shadow.type == UK_FLOAT) {
        EXPECT(uk_to_float(pair.real) == (double)pair.shadow.number * 1e100);
    } else if (pair.shadow.type == UK_STRING) {
        size_t length = uk_string_length(pair.real);
        EXPECT(length == (size_t)pair.shadow.number);
        for (size_t i = 0; i < length; i += 1 + length / 64)
            EXPECT(uk_string_bytes(pair.real)[i] == model_letter(i));
    } else if (pair.shadow.type == UK_WEAK) {
        EXPECT(weak_count < MAX_PAIRS);
        weak_references[weak_count++] = pair;
    }
}

static void compare(struct model *model, struct pair pair)
{
    enum uk_type type = pair.shadow.type;
    struct thing *thing = pair.shadow.thing;
    EXPECT(uk_type_of(pair.real) == type);
    if (type != UK_OBJECT && type != UK_VEC && type != UK_DICT) {
        compare_leaf(pair);
    } else if (thing->seen == model->checks) {
        EXPECT(uk_same(thing->real, pair.real));
    } else {
        thing->seen = model->checks;
        thing->real = pair.real;
        if (type == UK_OBJECT)
            compare_object(model, pair.real, thing);
        else
            compare_array(pair.real, thing);
    }
}

/* A release may collect and run destructors, but a tracing heap moves nothing without an allocation. */
static void compare_weak_references(struct model *model, bool is_exact)
{
    while (weak_count) {
        struct pair weak = weak_references[--weak_count];
        uk_value locked = uk_weak_lock(weak.real);
        if (model_is_live(model, weak.shadow.thing))
            EXPECT(uk_same(locked, weak.shadow.thing->real));
        else
            EXPECT(uk_is_null(locked) ||
                   (!is_exact && *(struct thing **)uk_object_data(locked) == weak.shadow.thing));
        uk_release(model->heap, locked);
    }
}

void model_check(struct model *model, bool is_exact)
{
    const char *fault = uk_heap_verify(model->heap);
    if (fault)
        model_fail(fault, __FILE__, __LINE__);
    model->checks++;
    model->live_objects = 0;
    for (size_t i = 0; i < VARIABLES; i++)
        push(*model->real[i], model->shadows[i]);
    while (pending_count)
        compare(model, pending[--pending_count]);
    compare_weak_references(model, is_exact);
    uint64_t objects = uk_heap_figure(model->heap, UK_FIGURE_OBJECTS);
    EXPECT(is_exact ? objects == model->live_objects : objects >= model->live_objects);
}
