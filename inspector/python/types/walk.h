/* A walk over the references of one object. The same code builds the object's edges and later lists its
 * fields, so the two agree. */
#pragma once

#include "inspector/python/core/labels.h"
#include "inspector/python/core/nodes.h"

typedef void reference_visitor(void *context, struct reference reference);

struct walk {
    struct python *py;
    node_id node;
    address_t object;
    const uint8_t *bytes; /* our copy of it, from its class's `head_size` before to its `basic_size` after */
    struct py_class *class;
    reference_visitor *visit; /* null while the graph is built */
    void *context;
    /* It also gives the references that have no edge, such as those to None. That may add labels to the
     * graph. */
    bool lists_all;
};

/* Whether a reference needs no label, since it leads to no node. */
static inline bool walk_skips(const struct walk *walk, address_t target)
{
    return !target.raw ||
           (!walk->lists_all && address_within(target, walk->py->statics.start, walk->py->statics.size));
}

__attribute__((always_inline)) static inline void walk_element(const struct walk *walk,
                                                               struct reference reference)
{
    if (!walk->visit)
        graph_add_edge(walk->py->graph, py_node_for(walk->py, reference.target), reference.label);
    else if (reference.target.raw)
        walk->visit(walk->context, reference);
}

__attribute__((always_inline)) static inline void walk_reference(const struct walk *walk, address_t target,
                                                                 label_id label)
{
    walk_element(walk, (struct reference){target, label, .index = NO_INDEX});
}

static inline void walk_claim(const struct walk *walk, address_t address, uint64_t size)
{
    if (!walk->visit)
        py_claim(walk->py, walk->node, address, size);
}

/* Given our copy of an object whose class has a managed dictionary. In 3.12 one word has either the
 * dictionary, or one less than the address of the values. */
static inline bool py_has_managed_dict(const uint8_t *object)
{
    uint64_t word = load_u64(object - MANAGED_DICT_BEFORE, 0);
    return word && !(word & 1);
}

/* objects.c */

/* Only `py`, `node` and the visitor need to be set. */
void py_walk_node(struct walk *walk);
/* The dictionary that has an object's attributes, if it has one and it counts; otherwise null. */
address_t py_instance_dict(struct python *py, const struct py_class *class, address_t object);
/* Gives an object's dictionary or cells their roles. It must come before they are walked. */
void py_assign_roles(struct python *py, const struct py_class *class, address_t object);

/* containers.c */

void py_walk_tuple(const struct walk *walk);
void py_walk_list(const struct walk *walk);
void py_walk_dict(const struct walk *walk);
void py_walk_ordered_dict(const struct walk *walk);
void py_walk_set(const struct walk *walk);
void py_walk_deque(const struct walk *walk);
void py_walk_hamt_node(const struct walk *walk);
void py_walk_lru_cache(const struct walk *walk);

/* frames.c */

void py_walk_frame_object(const struct walk *walk);
void py_walk_generator(const struct walk *walk);
void py_name_frame_cells(struct python *py, const struct py_class *class, address_t object);

/* A frame's variables and then its stack, up to the saved top. */
struct items py_frame_slots(struct python *py, address_t frame, const struct py_code *code, bool is_running);

struct stack_reference {
    address_t target;
    bool is_counted;
};

struct stack_reference py_stack_reference(const struct python *py, address_t word);
/* Whether a frame's variable is in a cell. If so, names the cell after it. */
bool py_name_cell(struct python *py, const struct py_code *code, uint32_t index, address_t value,
                  bool overrides);

/* Goes through the frames of a thread that run Python code, innermost first. */
struct frame_cursor {
    address_t frame, next;
    const struct py_code *code;
};

struct frame_cursor py_thread_frames(struct python *py, address_t thread_state);
bool py_next_frame(struct python *py, struct frame_cursor *cursor);
uint32_t py_frame_line(struct python *py, address_t frame, const struct py_code *code);
