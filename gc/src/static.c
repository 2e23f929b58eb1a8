/* Static values: immutable copies outside every heap. Their count is negative, so nothing ever writes
 * to them and threads share them without atomics. */
#include <errno.h>
#include <stdlib.h>

#include "copy_on_write.h"

/* Every static value. uk_heap_verify checks against this table, and it keeps leak checkers from reporting
 * them. */
static struct uk_table all_static;

struct copier {
    struct uk_table copies;    /* maps each original to its copy, so that sharing is preserved */
    struct uk_node_list nodes; /* the copies; their slots point to originals until they are processed */
};

static struct uk_header *new_static(size_t size)
{
    struct uk_header *node = calloc(1, size);
    uki_lock();
    bool is_listed = node && uki_table_add(NULL, &all_static, node);
    uki_unlock();
    if (is_listed)
        return node;
    free(node);
    return NULL;
}

static void discard(struct uk_header *node)
{
    uki_lock();
    uki_table_remove(&all_static, node);
    uki_unlock();
    free(node);
}

bool uki_is_static(const struct uk_header *node)
{
    uki_lock();
    bool is_static = uki_table_find(&all_static, node) && node->count == UK_COUNT_STATIC;
    uki_unlock();
    return is_static;
}

static uk_value make_static(struct uk_header *node)
{
    node->count = UK_COUNT_STATIC;
    node->bits &= UK_KIND_MASK | UK_MANY_SLOTS << UK_SLOTS_SHIFT;
    if (kind_of(node) == UK_KIND_STRING)
        uki_string_hash((struct uk_string *)node);
    return value_of(node);
}

/* A memory checker may forbid the padding of a string. */
static size_t bytes_to_copy(const struct uk_header *node)
{
    return kind_of(node) == UK_KIND_STRING ? UK_STRING_BYTES + ((const struct uk_string *)node)->length
                                           : size_of(node);
}

/* Points the slot at the static copy of what it holds. Returns an errno value. */
static int copy_slot(struct copier *copier, uk_value *slot)
{
    if (!uk_impl_is_node(*slot) || uk_impl_node(*slot)->count == UK_COUNT_STATIC)
        return 0;
    struct uk_header *original = uk_impl_node(*slot);
    enum uk_kind kind = kind_of(original);
    if (kind == UK_KIND_OBJECT || kind == UK_KIND_CELL || kind == UK_KIND_WEAK || kind == UK_KIND_WEAK_MAP)
        return EINVAL;
    uintptr_t *known = uki_table_add(NULL, &copier->copies, original);
    if (!known)
        return ENOMEM;
    if (!*known) {
        struct uk_header *copy = uki_list_reserve(NULL, &copier->nodes, copier->nodes.count + 1)
                                     ? new_static(size_of(original))
                                     : NULL;
        if (!copy)
            return ENOMEM;
        uki_list_push(&copier->nodes, memcpy(copy, original, bytes_to_copy(original)));
        *known = (uintptr_t)copy;
    }
    slot->bits = *known;
    return 0;
}

uk_value uk_static_copy(uk_value value)
{
    struct copier copier = {0};
    int error = copy_slot(&copier, &value);
    for (size_t i = 0; i < copier.nodes.count && !error; i++) {
        struct slots slots = slots_of(copier.nodes.nodes[i]);
        for (size_t j = 0; j < slots.count && !error; j++)
            error = copy_slot(&copier, &slots.first[j]);
    }
    for (size_t i = 0; i < copier.nodes.count; i++) {
        if (error)
            discard(copier.nodes.nodes[i]);
        else
            make_static(copier.nodes.nodes[i]);
    }
    uki_table_clear(NULL, &copier.copies);
    uki_list_clear(NULL, &copier.nodes);
    if (error)
        errno = error;
    return error ? uk_null() : value;
}

uk_value uk_static_string(const char *text)
{
    size_t length = strlen(text);
    struct uk_string *string =
        length < MAX_NODE_BYTES ? (struct uk_string *)new_static(string_bytes(length)) : NULL;
    if (!string) {
        errno = ENOMEM;
        return uk_null();
    }
    *string = (struct uk_string){{.bits = UK_KIND_STRING}, (uint32_t)length, (uint32_t)length, 0};
    memcpy((char *)string + UK_STRING_BYTES, text, length + 1);
    return make_static(&string->header);
}
