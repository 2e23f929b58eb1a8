/* Builds the graph. The collector's lists give every object that can be in a cycle, and the rest are found
 * through their references. */
#include "inspector/base/figure.h"
#include "inspector/python/passes/passes.h"

static const char phase[] = "reading objects";

static void add_tracked_object(struct python *py, address_t object, bool is_frozen)
{
    node_id node = py_node_for(py, object);
    const struct py_class *class = node == NO_NODE ? NULL : py_class_of(py, object);
    if (!class)
        return;
    py_assign_roles(py, class, object);
    /* The collector also puts immortal objects in the permanent generation. */
    if (is_frozen && py->graph->count[node] != COUNT_STATIC)
        py_set_frozen(py, node);
}

/* The fast path: an instance without a dictionary, or a container. A slot is further into its pool than an
 * object's head is long. */
static bool add_plain_object(struct python *py, address_t object, const struct slot_pool *pool)
{
    uint32_t *slot = pool_slot(&py->allocator, pool, object);
    if (!slot || py_add_plain_node(py, object, pool, slot) == NO_NODE)
        return false;
    const uint8_t *head = pool->bytes + object.raw % POOL_SIZE;
    const struct py_class *class = py_class_in(py, head);
    return !class->dict_offset && !(class->has_managed_dict && py_has_managed_dict(head));
}

/* Returns false if the list is broken. An object that is being linked has no successor yet. Brent's method
 * finds a loop that misses the head. */
static bool add_tracked_objects(struct python *py, address_t head, bool is_frozen)
{
    uint64_t checkpoint = 0, link = py_word(py, head, PyGC_Head___gc_next) & ~(uint64_t)GC_LINK_FLAGS;
    for (uint64_t count = 1; link && link != head.raw; count++) {
        const struct slot_pool *pool = link % POOL_SIZE < POOL_SIZE - GC_HEAD_SIZE
                                           ? pymalloc_pool(&py->allocator, address_of(link))
                                           : NULL;
        const uint8_t *bytes =
            pool ? pool->bytes + link % POOL_SIZE : image_view(py->image, address_of(link), GC_HEAD_SIZE);
        if (!bytes || link == checkpoint || !py_charge(py, 1))
            return false;
        __builtin_prefetch(bytes + PREFETCH_DISTANCE);
        checkpoint = count & (count - 1) ? checkpoint : link;
        if (!pool || is_frozen || !add_plain_object(py, address_of(link + GC_HEAD_SIZE), pool))
            add_tracked_object(py, address_of(link + GC_HEAD_SIZE), is_frozen);
        link = load_u64(bytes, py_offset(py, PyGC_Head___gc_next)) & ~(uint64_t)GC_LINK_FLAGS;
    }
    return true;
}

/* The incremental collector of the first releases of 3.14 has its three lists in the same place. */
static bool add_generations(struct python *py)
{
    address_t gc = cpython_gc(&py->cpython, py->interpreter);
    bool whole = add_tracked_objects(
        py, address_add(gc, py_offset(py, _gc_runtime_state__permanent_generation)), true);
    for (uint64_t i = NUM_GENERATIONS; i--;)
        whole &= add_tracked_objects(py,
                                     address_add(gc, py_offset(py, _gc_runtime_state__generations) +
                                                         i * py_offset(py, gc_generation__sizeof)),
                                     false);
    return whole;
}

/* Goes on from the last node that has its edges. */
static bool add_edges(struct python *py, const struct progress *progress, struct error *error)
{
    struct graph *graph = py->graph;
    for (struct walk walk = {py, .node = graph->rows}; walk.node < graph->node_count; walk.node++) {
        if (!progress_tick(progress, phase, walk.node, graph->node_count, error))
            return false;
        graph_begin_edges(graph, walk.node);
        if (graph_kind(graph, walk.node) == NODE_STRING)
            continue;
        py_walk_node(&walk);
        if (!py_is_frozen(py, walk.node))
            continue;
        for (uint32_t edge = graph->first_edge[walk.node]; edge < graph->edge_count; edge++)
            graph->edge_label[edge] = py_frozen_label(py, graph->edge_label[edge]);
    }
    return true;
}

/* Guesses come after all that is known, so that a stale word cannot take an allocation from its owner. */
static bool add_guesses(struct python *py, const struct progress *progress, struct error *error)
{
    struct storage_progress done = {0};
    py_conservative_protect(py);
    py_conservative_name_roots(py);
    do {
        if (!add_edges(py, progress, error))
            return false;
        py_conservative_scan_storage(py, &done);
    } while (py->graph->rows < py->graph->node_count);
    return true;
}

/* A thread that was stopped as it changed a container leaves a few stale references, which do no harm: the
 * container is alive. */
static bool check_damage(struct python *py, bool lists_are_whole, uint64_t bad_references,
                         struct error *error)
{
    bool is_changing = any_thread_may_be_mutating(py->image);
    if (is_changing && !py->steps_left)
        return FAIL_AS(error, ERROR_BUSY, "its heap did not add up");
    if (!py->steps_left)
        heap_warn(py->heap,
                  "the heap is damaged, and reading it took too many steps; part of it was left out");
    else if (!lists_are_whole)
        heap_warn(py->heap, "one of the collector's lists is broken, so some garbage may be missing");
    if (bad_references && !is_changing)
        heap_warn(py->heap, "%s led to no object, so some garbage may be missing",
                  NOUN(bad_references, "reference"));
    return true;
}

bool py_build_graph(struct python *py, const struct progress *progress, struct error *error)
{
    py_labels_init(py);
    py_roots_list_modules(py);
    bool lists_are_whole = add_generations(py);
    py_roots_add_globals(py);
    py_roots_add_frames(py);
    if (!add_edges(py, progress, error))
        return false;
    uint64_t bad_references = py->bad_references;
    if (!add_guesses(py, progress, error))
        return false;
    if (py->failed || py->graph->failed || !py_account(py))
        return FAIL_MEMORY(error);
    return check_damage(py, lists_are_whole, bad_references, error);
}
