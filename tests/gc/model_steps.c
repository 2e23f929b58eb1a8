/* The random program's steps. Cells lie in arrays only in a heap that keeps them: there a program can tell
 * when one is demoted, and the two modes do that at different times. */
#include "model.h"

#include <stdlib.h>
#include <string.h>

enum { LONGEST_STRING = 12000, LONGEST_ARRAY = 1200, KEYS = 12, BUSY_VARIABLES = 36 };

struct variable {
    uk_value *real;
    struct shadow *shadow;
};

static const struct uk_class *classes[CLASS_COUNT];
static const size_t field_counts[CLASS_COUNT] = {1, 2, 3, MAX_FIELDS, 1};
enum { FINALIZABLE_CLASS = 2 };

unsigned model_random(struct model *model, unsigned bound)
{
    return (unsigned)nrand48(model->random) % bound;
}

char model_letter(size_t index)
{
    return (char)('a' + index % 23);
}

static void destruct(struct uk_heap *heap, uk_value object)
{
    struct model_node *node = *(struct model_node **)uk_object_data(object);
    EXPECT(node->destructions++ == 0);
    /* Any of these may be refused. */
    uk_value notes = uk_vec_new(heap, 0);
    if (!uk_is_null(notes)) {
        (void)uk_vec_push(heap, &notes, uk_string_from(heap, "a destructor may allocate"));
        (void)uk_vec_push(heap, &notes, uk_weak_new(heap, object));
    }
    uk_release(heap, notes);
    uk_free(heap, uk_malloc(heap, 100));
}

static const struct uk_class *class_number(size_t number)
{
    static const struct uk_data_field data_fields[] = {UK_DATA_VALUE(struct native_data, callback),
                                                       UK_DATA_VALUES(struct native_data, values, length)};
    const char *names[MAX_FIELDS];
    for (size_t i = 0; i < MAX_FIELDS; i++)
        names[i] = "field";
    if (!classes[number])
        classes[number] = uk_class_define(&(struct uk_class_options){
            .name = "Thing",
            .fields = names,
            .field_count = field_counts[number],
            .data_size = number == NATIVE_CLASS ? sizeof(struct native_data) : sizeof(struct model_node *),
            .data_fields = number == NATIVE_CLASS ? data_fields : NULL,
            .data_field_count = number == NATIVE_CLASS ? 2 : 0,
            .destructor = number == FINALIZABLE_CLASS ? destruct : NULL});
    return classes[number];
}

static struct model_node *new_model_node(struct model *model, size_t count, const struct model_node *like)
{
    struct model_node *node = calloc(1, sizeof *node + count * sizeof *node->items);
    EXPECT(node);
    node->older = model->newest;
    node->count = count;
    if (like)
        memcpy(node->items, like->items, (like->count < count ? like->count : count) * sizeof *node->items);
    return model->newest = node;
}

/* Most steps use the same few variables, which creates cycles. The other variables hold long-lived values. */
static struct variable pick_raw(struct model *model)
{
    unsigned index = model_random(model, model_random(model, 8) ? BUSY_VARIABLES : VARIABLES);
    return (struct variable){model->real[index], &model->shadows[index]};
}

static struct variable follow(struct model *model, struct variable variable)
{
    struct shadow *shadow = variable.shadow;
    return (struct variable){uk_cell_follow(model->heap, variable.real),
                             shadow->type == UK_CELL ? shadow->node->items : shadow};
}

static struct variable pick(struct model *model)
{
    return follow(model, pick_raw(model));
}

/* Picks a variable of this type. Returns false if a few tries find none. */
static bool pick_typed(struct model *model, enum uk_type type, struct variable *variable)
{
    for (int i = 0; i < 8; i++)
        if ((*variable = pick(model)).shadow->type == type)
            return true;
    return false;
}

static void store(struct model *model, struct variable to, uk_value given, struct shadow shadow)
{
    *to.shadow = shadow;
    uk_assign(model->heap, to.real, given);
}

static void make_object(struct model *model)
{
    size_t number = model_random(model, CLASS_COUNT);
    number = number == FINALIZABLE_CLASS && !model->has_finalizables ? 1 : number;
    struct model_node *node =
        new_model_node(model, field_counts[number] + (number == NATIVE_CLASS ? 1 + NATIVE_VALUES : 0), NULL);
    node->is_native = number == NATIVE_CLASS;
    node->is_object = true;
    node->is_finalizable = number == FINALIZABLE_CLASS;
    const struct uk_class *type = class_number(number);
    uk_value object;
    ATTEMPT_VALUE(model, object, uk_object_new(model->heap, type));
    *(struct model_node **)uk_object_data(object) = node;
    if (node->is_native)
        *(struct native_data *)uk_object_data(object) =
            (struct native_data){node, uk_null(), node->native_values, NATIVE_VALUES};
    store(model, pick(model), object, (struct shadow){UK_OBJECT, 0, node});
}

static void make_other(struct model *model)
{
    struct uk_heap *heap = model->heap;
    struct shadow shadow = {.type = (enum uk_type)(UK_INT + model_random(model, 5))};
    uk_value value;
    if (shadow.type == UK_INT || shadow.type == UK_FLOAT) {
        shadow.number = model_random(model, 1000);
        ATTEMPT_VALUE(model, value,
                      shadow.type == UK_INT ? uk_int(shadow.number)
                                            : uk_float(heap, (double)shadow.number * 1e100));
    } else if (shadow.type == UK_STRING && model_random(model, 8) == 0) {
        value = uk_static_string("");
    } else if (shadow.type == UK_STRING) {
        ATTEMPT_VALUE(model, value, uk_string_from(heap, ""));
    } else {
        shadow.node = new_model_node(model, 0, NULL);
        size_t capacity = model_random(model, 16) ? model_random(model, 4) : LONGEST_ARRAY;
        ATTEMPT_VALUE(model, value,
                      shadow.type == UK_VEC ? uk_vec_new(heap, capacity) : uk_dict_new(heap, capacity));
    }
    store(model, pick(model), value, shadow);
}

static void copy_variable(struct model *model)
{
    struct variable from = pick(model);
    struct shadow shadow = *from.shadow;
    uk_value value = uk_retain(*from.real);
    store(model, pick(model), value, shadow);
}

static void unset_variable(struct model *model)
{
    store(model, pick_raw(model), uk_null(), (struct shadow){0});
}

/* Retains the field's object in `held`, since the step might otherwise free it. The caller releases
 * `held`. */
static bool pick_field(struct model *model, struct variable *field, uk_value *held)
{
    struct variable object;
    if (!pick_typed(model, UK_OBJECT, &object))
        return false;
    unsigned index = model_random(model, (unsigned)object.shadow->node->count);
    *held = uk_retain(*object.real);
    *field = (struct variable){model_slot(*held, index), &object.shadow->node->items[index]};
    return true;
}

static void bind(struct model *model, struct variable to, struct variable from)
{
    uk_value cell;
    ATTEMPT_VALUE(model, cell, uk_cell_bind(model->heap, from.real));
    if (from.shadow->type != UK_CELL) {
        struct model_node *node = new_model_node(model, 1, NULL);
        node->items[0] = *from.shadow;
        *from.shadow = (struct shadow){UK_CELL, 0, node};
    }
    store(model, to, cell, *from.shadow);
}

static void use_field(struct model *model)
{
    struct variable field, other;
    uk_value held;
    if (!pick_field(model, &field, &held))
        return;
    unsigned choice = model_random(model, 16);
    if (choice == 0) {
        bind(model, pick_raw(model), field);
    } else if (choice < 5) {
        field = follow(model, field);
        struct shadow shadow = *field.shadow;
        uk_value value = uk_retain(*field.real);
        store(model, pick(model), value, shadow);
    } else {
        if (choice < 10 || !pick_typed(model, UK_OBJECT, &other))
            other = pick(model);
        struct shadow shadow = *other.shadow;
        uk_value value = uk_retain(*other.real);
        store(model, follow(model, field), value, shadow);
    }
    uk_release(model->heap, held);
}

static void make_weak(struct model *model)
{
    struct variable object;
    if (!pick_typed(model, UK_OBJECT, &object))
        return;
    struct shadow shadow = {UK_WEAK, 0, object.shadow->node};
    uk_value weak;
    ATTEMPT_VALUE(model, weak, uk_weak_new(model->heap, *object.real));
    store(model, pick(model), weak, shadow);
}

static void append_to_string(struct model *model)
{
    static char letters[LONGEST_STRING];
    struct variable string;
    size_t more = model_random(model, model_random(model, 8) ? 40 : LONGEST_STRING);
    if (!pick_typed(model, UK_STRING, &string) || string.shadow->number > LONGEST_STRING)
        return;
    for (size_t i = 0; i < more; i++)
        letters[i] = model_letter((size_t)string.shadow->number + i);
    ATTEMPT(model, uk_string_append(model->heap, string.real, letters, more));
    string.shadow->number += (int64_t)more;
}

static void use_vec(struct model *model)
{
    struct variable from = pick(model), vec;
    struct shadow shadow = *from.shadow;
    uk_value value = uk_retain(*from.real);
    if (!pick_typed(model, UK_VEC, &vec)) {
        uk_release(model->heap, value);
        return;
    }
    size_t count = vec.shadow->node->count, index = model_random(model, (unsigned)count + 2);
    bool pops = count && model_random(model, 6) == 0;
    struct model_node *old = vec.shadow->node;
    struct model_node *fresh = vec.shadow->node =
        new_model_node(model, pops ? count - 1 : count + (index >= count), old);
    if (pops) {
        uk_release(model->heap, value);
        ATTEMPT(model, uk_vec_pop(model->heap, vec.real, &value));
        store(model, old->items[count - 1].type == UK_CELL ? pick_raw(model) : pick(model), value,
              old->items[count - 1]);
    } else {
        fresh->items[index < count ? index : count] = shadow;
        ATTEMPT(model, index < count ? uk_vec_set(model->heap, vec.real, index, uk_retain(value))
                                     : uk_vec_push(model->heap, vec.real, uk_retain(value)));
        uk_release(model->heap, value);
    }
}

static void bind_element(struct model *model)
{
    struct variable vec;
    if (!model->has_cells_in_arrays || !pick_typed(model, UK_VEC, &vec) || !vec.shadow->node->count)
        return;
    size_t index = model_random(model, (unsigned)vec.shadow->node->count);
    vec.shadow->node = new_model_node(model, vec.shadow->node->count, vec.shadow->node);
    struct variable element = {.shadow = &vec.shadow->node->items[index]};
    ATTEMPT(model, element.real = uk_vec_slot(model->heap, vec.real, index));
    bind(model, pick_raw(model), element);
}

/* An even number stands for itself as a key, and an odd one for the string of that length. */
static uk_value make_key(struct model *model, struct shadow *shadow)
{
    char letters[KEYS];
    unsigned number = model_random(model, KEYS);
    for (size_t i = 0; i < number; i++)
        letters[i] = model_letter(i);
    *shadow = (struct shadow){number % 2 ? UK_STRING : UK_INT, number, NULL};
    uk_value key;
    ATTEMPT_VALUE(model, key, number % 2 ? uk_string_new(model->heap, letters, number) : uk_int(number));
    return key;
}

static void use_dict(struct model *model)
{
    struct shadow key_shadow;
    uk_value key = make_key(model, &key_shadow);
    struct variable from = pick(model), dict;
    struct shadow shadow = *from.shadow;
    uk_value value = uk_retain(*from.real);
    if (pick_typed(model, UK_DICT, &dict)) {
        struct model_node *old = dict.shadow->node;
        size_t at = 0;
        while (at < old->count && old->items[at].number != key_shadow.number)
            at += 2;
        EXPECT((uk_dict_find(*dict.real, key) != NULL) == (at < old->count));
        if (at < old->count && model_random(model, 2)) {
            struct model_node *fresh = dict.shadow->node = new_model_node(model, old->count - 2, old);
            memcpy(fresh->items + at, old->items + at + 2, (fresh->count - at) * sizeof *fresh->items);
            ATTEMPT(model, uk_dict_remove(model->heap, dict.real, key));
        } else {
            struct model_node *fresh = dict.shadow->node =
                new_model_node(model, at < old->count ? old->count : at + 2, old);
            fresh->items[at] = key_shadow;
            fresh->items[at + 1] = shadow;
            ATTEMPT(model, uk_dict_set(model->heap, dict.real, key, uk_retain(value)));
        }
    }
    uk_release(model->heap, value);
    uk_release(model->heap, key);
}

/* Overwrites each value in a loop, which must come to every key once whether or not the writes copy. */
static void overwrite_dict(struct model *model)
{
    struct variable dict;
    if (model_random(model, 4) || !pick_typed(model, UK_DICT, &dict) || !dict.shadow->node->count)
        return;
    struct model_node *fresh = dict.shadow->node =
        new_model_node(model, dict.shadow->node->count, dict.shadow->node);
    uk_release(model->heap, uk_retain(*dict.real));
    size_t visited = 0;
    uk_value key, value;
    for (size_t position = 0; uk_dict_next(*dict.real, &position, &key, &value); visited += 2) {
        EXPECT(visited < fresh->count);
        model_observe(model, position);
        fresh->items[visited + 1] = (struct shadow){UK_INT, (int64_t)visited, NULL};
        ATTEMPT(model, uk_dict_set(model->heap, dict.real, key, uk_int((int64_t)visited)));
    }
    EXPECT(visited == fresh->count);
}

static void hash_object(struct model *model)
{
    struct variable object;
    if (!pick_typed(model, UK_OBJECT, &object) || object.shadow->node->is_hashed)
        return;
    object.shadow->node->is_hashed = true;
    object.shadow->node->hash = uk_identity_hash(model->heap, *object.real);
}

static struct model_entry *entry_for(struct model_node *map, struct model_node *key)
{
    for (size_t i = 0; i < map->entry_count; i++)
        if (map->entries[i].key == key)
            return &map->entries[i];
    struct model_entry *entries = realloc(map->entries, (map->entry_count + 1) * sizeof *entries);
    EXPECT(entries);
    map->entries = entries;
    entries[map->entry_count] = (struct model_entry){.key = key};
    return &entries[map->entry_count++];
}

static void use_weak_map(struct model *model)
{
    struct variable map, key, from = pick(model);
    if (!pick_typed(model, UK_WEAK_MAP, &map)) {
        uk_value fresh;
        ATTEMPT_VALUE(model, fresh, uk_weak_map_new(model->heap));
        store(model, from, fresh, (struct shadow){UK_WEAK_MAP, 0, new_model_node(model, 0, NULL)});
        return;
    }
    if (!pick_typed(model, UK_OBJECT, &key))
        return;
    struct model_node *node = map.shadow->node;
    struct model_entry *entry = entry_for(node, key.shadow->node);
    if (model_random(model, 8) == 0) {
        *entry = node->entries[--node->entry_count];
        EXPECT(uk_weak_map_remove(model->heap, *map.real, *key.real));
        return;
    }
    from = pick(model);
    entry->value = *from.shadow;
    uk_value value = uk_retain(*from.real);
    ATTEMPT(model, uk_weak_map_set(model->heap, *map.real, *key.real, uk_retain(value)));
    uk_release(model->heap, value);
}

/* The fill byte is odd and large, so no word of the buffer looks like a pointer. */
static void replace_buffer(struct model *model)
{
    unsigned index = model_random(model, BUFFERS);
    struct buffer *buffer = &model->buffers[index];
    const unsigned char byte = (unsigned char)(0x81 + 2 * index);
    size_t size = model_random(model, model_random(model, 16) ? 300 : 20000);
    unsigned choice = model_random(model, 4);
    unsigned char *resized;
    if (choice == 0) {
        ATTEMPT(model, resized = uk_realloc(model->heap, buffer->bytes, size));
        *buffer = (struct buffer){resized, size < buffer->size ? size : buffer->size};
    }
    for (size_t i = 0; i < buffer->size; i++)
        EXPECT(buffer->bytes[i] == byte);
    if (choice != 0) {
        uk_free(model->heap, buffer->bytes);
        void *ephemeral;
        ATTEMPT(model, ephemeral = uk_malloc(model->heap, 200));
        uk_free(model->heap, memset(ephemeral, 0xff, 200));
        ATTEMPT(model, buffer->bytes =
                           choice == 1 ? uk_malloc_noscan(model->heap, size) : uk_malloc(model->heap, size));
    }
    buffer->size = size;
    memset(buffer->bytes, byte, buffer->size);
}

void model_step(struct model *model)
{
    static void (*const steps[])(struct model *) = {
        make_object,    make_object,  make_object,      make_other,     make_other,   copy_variable,
        unset_variable, use_field,    use_field,        use_field,      use_field,    use_field,
        use_field,      use_field,    use_field,        use_vec,        use_vec,      use_dict,
        use_dict,       make_weak,    append_to_string, replace_buffer, bind_element, overwrite_dict,
        hash_object,    use_weak_map, use_weak_map,
    };
    steps[model_random(model, sizeof steps / sizeof *steps)](model);
}
