/* Creating and destroying the model, and comparing a heap with it. */
#include "model.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MAX_PAIRS = 1 << 20, LIMIT_STEP = 16 << 10 };

struct pair {
    uk_value real;
    struct shadow shadow;
};

/* Static, because a trace would scan these arrays for roots if they were on the stack. */
static struct pair pending[MAX_PAIRS], weak_references[MAX_PAIRS], weak_maps[MAX_PAIRS];
static size_t pending_count, weak_count, map_count;

bool model_is_attempting;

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
                            .has_finalizables = true,
                            .has_cells_in_arrays = options->keep_cells};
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
        free(node->entries);
    }
}

void model_note_refusal(struct model *model)
{
    enum uk_error error = uk_heap_error(model->heap);
    size_t limit = uk_heap_figure(model->heap, UK_FIGURE_LIMIT);
    model->refusals[error == UK_ERROR_NO_MEMORY]++;
    if (error == UK_ERROR_NO_MEMORY)
        return;
    EXPECT(limit && (error == UK_ERROR_LIMIT || error == UK_ERROR_FRAGMENTED));
    EXPECT(uk_set_limit(model->heap, limit + LIMIT_STEP));
}

uk_value *model_slot(uk_value object, size_t index)
{
    struct native_data *data = uk_object_data(object);
    if (!data->node->is_native || index == 0)
        return uk_object_slot(object, index);
    return index == 1 ? &data->callback : &data->values[index - 2];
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
    EXPECT(!node->is_hashed || uk_identity_hash(model->heap, real) == node->hash);
    for (size_t i = 0; i < node->count; i++)
        push(*model_slot(real, i), node->items[i]);
}

static void compare_array(struct model *model, uk_value real, const struct model_node *node)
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
        model_observe(model, position);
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
    model_observe(model, type == UK_INT ? pair.real.bits : uk_type_of(pair.real));
    if (type != UK_OBJECT && type != UK_VEC && type != UK_DICT && type != UK_WEAK_MAP) {
        compare_leaf(pair);
    } else if (node->seen == model->checks) {
        EXPECT(uk_same(node->real, pair.real));
    } else {
        node->seen = model->checks;
        node->real = pair.real;
        if (type == UK_OBJECT)
            compare_object(model, pair.real, node);
        else if (type == UK_WEAK_MAP)
            weak_maps[map_count++] = pair;
        else
            compare_array(model, pair.real, node);
    }
}

/* Pushes the value of each entry whose map and key have both been reached. */
static void push_live_entries(struct model *model)
{
    for (size_t i = 0; i < map_count; i++) {
        struct model_node *map = weak_maps[i].shadow.node;
        for (struct model_entry *entry = map->entries; entry && entry < map->entries + map->entry_count;
             entry++) {
            if (entry->seen == model->checks || !model_is_live(model, entry->key))
                continue;
            entry->seen = model->checks;
            const uk_value *value = uk_weak_map_find(map->real, entry->key->real);
            EXPECT(value);
            push(*value, entry->value);
        }
    }
}

static void forget_dead_entries(struct model *model, bool is_exact)
{
    while (map_count) {
        struct model_node *map = weak_maps[--map_count].shadow.node;
        size_t kept = 0;
        for (size_t i = 0; i < map->entry_count; i++)
            if (map->entries[i].seen == model->checks)
                map->entries[kept++] = map->entries[i];
        map->entry_count = kept;
        EXPECT(is_exact ? uk_weak_map_length(map->real) == kept : uk_weak_map_length(map->real) >= kept);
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
    for (; pending_count; push_live_entries(model))
        while (pending_count)
            compare(model, pending[--pending_count]);
    forget_dead_entries(model, is_exact);
    compare_weak_references(model, is_exact);
    uint64_t limit = uk_heap_figure(model->heap, UK_FIGURE_LIMIT);
    /* With larger pages, an empty block cannot go back to the system while its neighbour is in use. */
    EXPECT(!limit || getpagesize() > UK_BLOCK_BYTES ||
           uk_heap_figure(model->heap, UK_FIGURE_HEAP_BYTES) <= limit);
    uint64_t objects = uk_heap_figure(model->heap, UK_FIGURE_OBJECTS);
    EXPECT(is_exact ? objects == model->live_objects : objects >= model->live_objects);
}
