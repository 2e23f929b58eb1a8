#include "inspector/python/core/nodes.h"

#include "inspector/base/column.h"
#include "inspector/python/core/code.h"
#include "inspector/target/modules.h"

#include <inttypes.h>

/* In `outside_nodes`, for an address that was found to have no node. */
#define STATIC_OBJECT (INDEX_NONE - 1)

/* From 3.14 the bits above these have flags in an immortal object. */
#define POINTER_BITS ((UINT64_C(1) << 48) - 1)

enum { LARGEST_GUESSED_COUNT = 1 << 28, DEBUG_HOOK_HEAD = 16 };

address_t py_frame_in(struct python *py, const struct py_class *class, address_t object)
{
    return class->contents == CONTENTS_GENERATOR ? address_add(object, py_offset(py, PyGenObject__gi_iframe))
                                                 : py_pointer(py, object, PyFrameObject__f_frame);
}

struct py_code *py_frame_code(struct python *py, address_t frame)
{
    uint64_t code = py_word(py, frame, _PyInterpreterFrame__f_code) |
                    py_word(py, frame, _PyInterpreterFrame__f_executable);
    return py_code_at(py, address_of(code & ~(uint64_t)Py_INT_TAG));
}

/* The code that tells an object from others of its class; or null. */
static struct py_code *code_of(struct python *py, const struct py_class *class, address_t object)
{
    if (class->contents == CONTENTS_FUNCTION)
        return py_code_at(py, py_pointer(py, object, PyFunctionObject__func_code));
    bool has_frame = class->contents == CONTENTS_FRAME ||
                     (class->contents == CONTENTS_GENERATOR &&
                      (int8_t)py_word(py, object, PyGenObject__gi_frame_state) < FRAME_CLEARED);
    return has_frame ? py_frame_code(py, py_frame_in(py, class, object)) : NULL;
}

uint64_t py_item_count(struct python *py, const struct py_class *class, address_t object)
{
    if (class->flags & Py_TPFLAGS_LONG_SUBCLASS)
        return py_digit_count(py, object);
    if (class->contents != CONTENTS_FRAME && class->contents != CONTENTS_GENERATOR)
        return py_word(py, object, PyVarObject__ob_size) + class->hidden_items;
    const struct py_code *code = code_of(py, class, object);
    return code ? (uint64_t)code->variable_count + code->stack_size : 0;
}

static uint64_t object_size(struct python *py, const struct py_class *class, address_t object)
{
    struct py_string string =
        class->contents == CONTENTS_STRING ? py_string_of(py, object) : (struct py_string){0};
    if (string.state & STRING_COMPACT)
        return string.characters.raw - object.raw + (string.length + 1) * string.width;
    return class->basic_size + (class->item_size ? class->item_size * py_item_count(py, class, object) : 0);
}

/* Returns the size, or 0 if no allocation can be there. */
static uint64_t add_large(struct python *py, node_id node, address_t address, uint64_t size)
{
    const struct mapping *first = image_mapping_at(py->image, address);
    if (!first || !size || size > UINT64_MAX - address.raw ||
        !image_mapping_at(py->image, address_add(address, size - 1)))
        return 0;
    py->failed |= !VECTOR_PUSH(&py->large, (struct large_allocation){address, size, node});
    return size;
}

static type_id type_of(struct python *py, struct py_class *class, address_t object)
{
    bool runs_code = class->contents == CONTENTS_FUNCTION || class->contents == CONTENTS_FRAME ||
                     class->contents == CONTENTS_GENERATOR;
    struct py_code *code = runs_code ? code_of(py, class, object) : NULL;
    if (code && code->typed_class != class) {
        struct node_type type = class->node_type;
        type.where = names_format(py_names(py), "%s:%" PRIu32, code->file, code->first_line);
        type.is_code = true;
        code->typed_class = class;
        code->type = graph_type(py->graph, &type);
    }
    if (!code && !class->has_type) {
        class->has_type = true;
        class->is_plain = !runs_code && class->contents != CONTENTS_BYTEARRAY;
        class->type = graph_type(py->graph, &class->node_type);
    }
    return code ? code->type : class->type;
}

/* Strings have no references, so this is the only time that they are read. */
static void claim_characters(struct python *py, node_id node, const struct py_class *class, address_t object)
{
    if (class->contents == CONTENTS_BYTEARRAY)
        py_claim(py, node, py_pointer(py, object, PyByteArrayObject__ob_bytes),
                 py_word(py, object, PyByteArrayObject__ob_alloc));
    struct py_string string =
        class->contents == CONTENTS_STRING ? py_string_of(py, object) : (struct py_string){0};
    if (!string.width || string_is_compact_ascii(string.state))
        return;
    address_t utf8 = py_pointer(py, object, PyCompactUnicodeObject__utf8);
    if (!(string.state & STRING_COMPACT))
        py_claim(py, node, string.characters, (string.length + 1) * string.width);
    if (utf8.raw != string.characters.raw)
        py_claim(py, node, utf8, py_word(py, object, PyCompactUnicodeObject__utf8_length) + 1);
}

static node_id add_outside_node(struct python *py, address_t object, struct py_class *class, uint32_t count)
{
    type_id type = type_of(py, class, object);
    if (py->graph->failed)
        return NO_NODE;
    uint64_t bytes = add_large(py, py->graph->node_count, address_back(object, class->head_size),
                               class->head_size + object_size(py, class, object));
    node_id node = bytes ? graph_add_node(py->graph, object, type, count, bytes) : NO_NODE;
    py->bad_references += !bytes;
    py->failed |= node != NO_NODE && !index_map_put(&py->outside_nodes, object.raw, node);
    return node;
}

static node_id add_pooled_node(struct python *py, address_t object, struct py_class *class, uint32_t count,
                               uint32_t size)
{
    type_id type = type_of(py, class, object);
    if (py->graph->failed)
        return NO_NODE;
    uint32_t *usual_size = &py->graph->types.items[type].usual_size;
    *usual_size = *usual_size ? *usual_size : size;
    return graph_add_node(py->graph, object, type, count, size);
}

__attribute__((noinline)) static node_id add_any_node(struct python *py, address_t object,
                                                      const struct slot_pool *pool, uint32_t *slot)
{
    if (!pool) {
        uint32_t known = index_map_get(&py->outside_nodes, object.raw);
        if (known == INDEX_NONE && image_module_at(py->image, object))
            py->failed |= !index_map_put(&py->outside_nodes, object.raw, known = STATIC_OBJECT);
        if (known != INDEX_NONE)
            return known == STATIC_OBJECT ? NO_NODE : known;
    }
    bool is_possible = object.raw % WORD_SIZE == 0 && (!pool || (slot && *slot == SLOT_UNCLAIMED));
    const uint8_t *head = is_possible ? py_view(py, object, OBJECT_HEAD_SIZE) : NULL;
    struct py_class *class = head ? py_class_in(py, head) : NULL;
    if (!class) {
        py->bad_references++;
        return NO_NODE;
    }
    node_id node = slot ? add_pooled_node(py, object, class, py_count_in(py, head), pool->slot_size)
                        : add_outside_node(py, object, class, py_count_in(py, head));
    if (slot)
        *slot = node + 1;
    if (node != NO_NODE)
        claim_characters(py, node, class, object);
    return node;
}

node_id py_add_node(struct python *py, address_t object, const struct slot_pool *pool, uint32_t *slot)
{
    node_id node = slot ? py_add_plain_node(py, object, pool, slot) : NO_NODE;
    return node != NO_NODE ? node : add_any_node(py, object, pool, slot);
}

node_id py_node_at(struct python *py, address_t address)
{
    const struct slot_pool *pool = pymalloc_pool(&py->allocator, address);
    const uint32_t *slot = pool ? pool_slot(&py->allocator, pool, address) : NULL;
    node_id node = slot ? *slot - 1 : pool ? NO_NODE : index_map_get(&py->outside_nodes, address.raw);
    return node < py->graph->node_count && py->graph->address[node].raw == address.raw ? node : NO_NODE;
}

/* `offset` is that of the object in its slot. A tracked object would have its node already, and one on a free
 * list has 0 or a pointer in place of its count. */
static struct py_class *guess_class(struct python *py, const struct slot_pool *pool, address_t object,
                                    uint64_t offset)
{
    if (offset % SIZE_CLASS_STEP || offset + OBJECT_HEAD_SIZE > pool->slot_size)
        return NULL;
    uint64_t count = py_word(py, object, PyObject__ob_refcnt);
    bool is_immortal = py->cpython.minor >= 12 && (count & POINTER_BITS) >> 30 == 3;
    struct py_class *class =
        (count && count < LARGEST_GUESSED_COUNT) || is_immortal ? py_class_of(py, object) : NULL;
    return class && (offset == class->head_size || offset == class->head_size + DEBUG_HOOK_HEAD) &&
                   object_size(py, class, object) <= pool->slot_size - offset
               ? class
               : NULL;
}

struct py_class *py_guess_object(struct python *py, const struct slot_pool *pool, uint64_t index,
                                 address_t *object)
{
    struct py_class *class = NULL;
    for (uint64_t offset = 0; !class && offset <= GC_HEAD_SIZE + MANAGED_HEAD_SIZE;
         offset += SIZE_CLASS_STEP) {
        *object = address_add(pool_slot_address(pool, index), offset);
        class = guess_class(py, pool, *object, offset);
    }
    return class;
}

node_id py_guess_node(struct python *py, address_t address)
{
    const struct slot_pool *pool = pymalloc_pool(&py->allocator, address);
    const uint32_t *slot = pool ? pool_slot(&py->allocator, pool, address) : NULL;
    if (!slot || *slot != SLOT_UNCLAIMED)
        return py_node_at(py, address);
    uint64_t offset = address.raw - pool_slot_address(pool, pool_slot_index(pool, address)).raw;
    return guess_class(py, pool, address, offset) ? py_node_for(py, address) : NO_NODE;
}

void py_claim(struct python *py, node_id node, address_t address, uint64_t size)
{
    if (!address.raw || address_within(address, py->statics.start, py->statics.size))
        return;
    const struct slot_pool *pool = pymalloc_pool(&py->allocator, address);
    if (pool)
        py_claim_slot(py, node, pool, address);
    else
        graph_set_bytes(py->graph, node, graph_bytes(py->graph, node) + add_large(py, node, address, size));
}

static uint32_t *role_entry(struct python *py, node_id node)
{
    if (node != NO_NODE && node >= py->role_capacity) {
        uint32_t *roles = column_grow(py->roles, py->graph->node_capacity, sizeof *roles);
        py->failed |= !roles;
        py->roles = roles ? roles : py->roles;
        py->role_capacity = roles ? py->graph->node_capacity : py->role_capacity;
    }
    return node < py->role_capacity ? &py->roles[node] : NULL;
}

void py_set_role(struct python *py, node_id node, enum role_kind kind, uint32_t index, bool overrides)
{
    uint32_t *role = index <= ROLE_INDEX_MASK ? role_entry(py, node) : NULL;
    if (role && (overrides || !(*role & ~ROLE_FROZEN)))
        *role = (*role & ROLE_FROZEN) | (uint32_t)kind << ROLE_SHIFT | index;
}

void py_set_frozen(struct python *py, node_id node)
{
    uint32_t *role = role_entry(py, node);
    if (role)
        *role |= ROLE_FROZEN;
    py->frozen_count++;
}
