/* Creating and destroying the model, and comparing a heap with it. */
#include "model.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_PAIRS = 1 << 20 };

struct pair {
    uk_value real;
    struct shadow shadow;
};

/* Static, because a trace would scan these arrays for roots if they were on the stack. */
static struct pair pending[MAX_PAIRS], weak_references[MAX_PAIRS];
static size_t pending_count, weak_count;

_Noreturn void model_fail(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: expected %s\n", file, line, condition);
    abort();
}

void model_init(struct model *model, const struct uk_options *options, unsigned seed,
                uk_value *ambiguous_variables)
{
    *model = (struct model){.heap = uk_heap_create(options),
                            .random = {1, (unsigned short)seed, (unsigned short)(seed >> 16)},
                            .has_finalizables = true};
    EXPECT(model->heap && uk_root_add(model->heap, "named", model->named, VARIABLES_PER_PLACE));
    uk_value *in_explicit = uk_malloc(model->heap, sizeof model->named);
    EXPECT(in_explicit);
    for (size_t i = 0; i < VARIABLES_PER_PLACE; i++) {
        model->real[3 * i] = &model->named[i];
        model->real[3 * i + 1] = &in_explicit[i];
        model->real[3 * i + 2] = &ambiguous_variables[i];
        in_explicit[i] = ambiguous_variables[i] = uk_null();
    }
}

void model_deinit(struct model *model, bool all_destructed)
{
    uk_heap_destroy(model->heap);
    for (struct model_node *node; (node = model->newest); free(node)) {
        EXPECT(!all_destructed || node->destructions == node->is_finalizable);
        model->newest = node->older;
    }
}

/* A cell may have been demoted, which must make no other difference. */
static void push(uk_value real, struct shadow shadow)
{
    EXPECT(pending_count < MAX_PAIRS);
    EXPECT(shadow.type == UK_CELL || uk_type_of(real) != UK_CELL);
    pending[pending_count++] =
        (struct pair){uk_cell_get(real), shadow.type == UK_CELL ? shadow.node->items[0] : shadow};
}

static void compare_object(struct model *model, uk_value real, struct model_node *node)
{
    EXPECT(*(struct model_node **)uk_object_data(real) == node && node->destructions == 0);
    model->live_objects++;
    for (size_t i = 0; i < node->count; i++)
        push(uk_object_get(real, i), node->items[i]);
}

static void compare_array(uk_value real, const struct model_node *node)
{
    if (uk_type_of(real) == UK_VEC) {
        EXPECT(uk_vec_length(real) == node->count);
        for (size_t i = 0; i < node->count; i++)
            push(uk_vec_get(real, i), node->items[i]);
        return;
    }
    EXPECT(2 * uk_dict_length(real) == node->count);
    uk_value key, value;
    for (size_t position = 0, i = 0; uk_dict_next(real, &position, &key, &value); i += 2) {
        EXPECT(i < node->count);
        push(key, node->items[i]);
        push(value, node->items[i + 1]);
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
    struct model_node *node = pair.shadow.node;
    EXPECT(uk_type_of(pair.real) == type);
    if (type != UK_OBJECT && type != UK_VEC && type != UK_DICT) {
        compare_leaf(pair);
    } else if (node->seen == model->checks) {
        EXPECT(uk_same(node->real, pair.real));
    } else {
        node->seen = model->checks;
        node->real = pair.real;
        if (type == UK_OBJECT)
            compare_object(model, pair.real, node);
        else
            compare_array(pair.real, node);
    }
}

/* A release may collect and run destructors, but a tracing heap moves nothing without an allocation. */
static void compare_weak_references(struct model *model, bool is_exact)
{
    while (weak_count) {
        struct pair weak = weak_references[--weak_count];
        uk_value locked = uk_weak_lock(weak.real);
        if (model_is_live(model, weak.shadow.node))
            EXPECT(uk_same(locked, weak.shadow.node->real));
        else
            EXPECT(uk_is_null(locked) ||
                   (!is_exact && *(struct model_node **)uk_object_data(locked) == weak.shadow.node));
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
