/* Scans memory of an unknown layout for words that look like pointers. What it finds may name a value, keep
 * it alive or make it suspected. It never makes one garbage. */
#include "inspector/python/passes/passes.h"
#include "inspector/target/modules.h"

enum {
    INNERMOST_STACK = 4 << 10, /* the outer native frames are waiting for a call to return */
    NAMED_STACK = 64 << 10,
    NAMED_DATA = 4 << 20, /* a larger mapping is not scanned */
    SCAN_PIECE = 4 << 10,
};

/* ---- Opaque objects ---- */

/* A record in a pool that nothing else owns is taken to be the object's, and is scanned in its turn. */
static void follow_word(struct python *py, node_id owner, label_id label, address_t word)
{
    node_id target = py_guess_node(py, word);
    if (target != NO_NODE) {
        /* A pointer back to the owner holds no reference, nor does the head of its weak references. */
        const struct py_class *class = py_class_of(py, word);
        bool is_own_weak_list =
            class && class->contents == CONTENTS_WEAKREF &&
            py_word(py, word, PyWeakReference__wr_object) == py->graph->address[owner].raw;
        if (target != owner && !is_own_weak_list)
            graph_add_late_edge(py->graph, owner, target, label);
        return;
    }
    const struct slot_pool *pool = pymalloc_pool(&py->allocator, word);
    const uint32_t *slot = pool ? pool_slot(&py->allocator, pool, word) : NULL;
    if (!slot || *slot != SLOT_UNCLAIMED ||
        pool_slot_address(pool, pool_slot_index(pool, word)).raw != word.raw)
        return;
    py_claim(py, owner, word, 0);
    py->failed |= !VECTOR_PUSH(&py->c_storage, (struct storage){word, pool->slot_size, owner});
}

static label_id storage_label_of(struct python *py, node_id node)
{
    struct py_class *class = py_class_of(py, py->graph->address[node]);
    return class ? py_storage_label(py, class) : NO_LABEL;
}

/* NumPy hides these from the collector, which therefore never frees a cycle through them. */
static void scan_object_array(struct python *py, node_id node)
{
    address_t array = py->graph->address[node];
    uint32_t rank = (uint32_t)py_word_at(py, address_add(array, PyArrayObject__nd));
    label_id label = storage_label_of(py, node);
    if (rank > NPY_MAXDIMS || label == NO_LABEL)
        return;
    struct items dimensions =
        py_items(py, address_of(py_word_at(py, address_add(array, PyArrayObject__dimensions))), rank);
    uint64_t count = 1;
    for (uint32_t i = 0; i < rank; i++)
        count *= items_at(dimensions, i).raw;
    struct items items =
        py_items(py, address_of(py_word_at(py, address_add(array, PyArrayObject__data))), count);
    for (uint64_t i = 0; i < items.count; i++)
        graph_add_late_edge(py->graph, node, py_node_for(py, items_at(items, i)), label);
}

void py_conservative_scan_storage(struct python *py, struct storage_progress *done)
{
    for (; done->arrays < py->object_arrays.count; done->arrays++)
        scan_object_array(py, py->object_arrays.items[done->arrays]);
    for (; done->ranges < py->c_storage.count; done->ranges++) {
        struct storage range = py->c_storage.items[done->ranges];
        struct items words = py_items(py, range.address, range.size / WORD_SIZE);
        label_id label = storage_label_of(py, range.owner);
        for (uint64_t i = 0; i < words.count && label != NO_LABEL; i++) {
            if (items_at(words, i).raw)
                follow_word(py, range.owner, label, items_at(words, i));
        }
    }
}

/* ---- Roots ---- */

/* Ends at `limit` bytes, or at the end of the stack. */
static struct page_run stack_of(struct python *py, const struct thread *thread, uint64_t limit)
{
    const struct arch *arch = image_arch(py->image);
    address_t pointer = cpu_stack_pointer(arch, &thread->cpu);
    const struct mapping *mapping = image_mapping_at(py->image, pointer);
    if (!mapping)
        return (struct page_run){0};
    uint64_t start = (pointer.raw - arch->red_zone) & ~(uint64_t)(WORD_SIZE - 1),
             end = mapping->start.raw + mapping->size;
    start = address_within(address_of(start), mapping->start, mapping->size) ? start : mapping->start.raw;
    return (struct page_run){address_of(start), end - start < limit ? end - start : limit};
}

static void protect(struct python *py, uint64_t word, bool containers_only)
{
    node_id node = py_node_at(py, address_of(word));
    const struct py_class *class = node == NO_NODE ? NULL : py_class_of(py, address_of(word));
    if (class &&
        (!containers_only || (class->contents >= CONTENTS_LIST && class->contents <= CONTENTS_DEQUE)))
        graph_add_root(py->graph,
                       &(struct root){node, HOLD_FALLBACK, "stack", "{running C code}", .where = NULL});
}

/* Between two instructions, a container may have an element twice and count it once, or an object may be
 * stored and not yet counted. If that extra reference closes a loop, it would explain the one count that
 * shows the loop to be in use. The code at work has that object in a register, or that container close at
 * hand. */
void py_conservative_protect(struct python *py)
{
    for (size_t i = 0; i < image_thread_count(py->image); i++) {
        const struct thread *thread = image_thread(py->image, i);
        if (!thread_may_be_mutating(py->image, thread))
            continue;
        for (size_t k = 0; k < image_arch(py->image)->general_count; k++)
            protect(py, thread->cpu.registers[k], false);
        struct page_run stack = stack_of(py, thread, INNERMOST_STACK);
        struct items words = py_items(py, stack.start, stack.size / WORD_SIZE);
        for (uint64_t k = 0; k < words.count; k++)
            protect(py, items_at(words, k).raw, true);
    }
}

/* Goes by pieces, since a page that the process has not touched is not read. */
static void name_holders(struct python *py, struct page_run range, const char *kind, const char *name)
{
    for (uint64_t at = 0, size; at < range.size && py->steps_left; at += size) {
        size = SCAN_PIECE - (range.start.raw + at) % SCAN_PIECE;
        size = size < range.size - at ? size : range.size - at;
        image_set_optional_reads(py->image, true);
        const uint8_t *bytes = image_view(py->image, address_add(range.start, at), size);
        image_set_optional_reads(py->image, false);
        for (uint64_t i = 0; bytes && i + WORD_SIZE <= size; i += WORD_SIZE) {
            address_t word = load_address(bytes, i);
            bool may_be_object = word.raw > UINT32_MAX / 1024 && word.raw % WORD_SIZE == 0 &&
                                 !address_within(word, py->statics.start, py->statics.size);
            node_id node = may_be_object ? py_guess_node(py, word) : NO_NODE;
            if (node != NO_NODE && py->graph->count[node] != COUNT_STATIC)
                graph_add_root(py->graph, &(struct root){node, HOLD_AMBIGUOUS, kind, name, .where = NULL});
        }
        py_charge(py, size / WORD_SIZE / WORD_SIZE);
    }
}

static void name_thread_roots(struct python *py, address_t state)
{
    for (struct frame_cursor cursor = py_thread_frames(py, state); py_next_frame(py, &cursor);) {
        const struct py_code *code = cursor.code;
        uint64_t first =
            py_offset(py, _PyInterpreterFrame__localsplus) + (uint64_t)code->variable_count * WORD_SIZE;
        name_holders(py, (struct page_run){cursor.frame, first + (uint64_t)code->stack_size * WORD_SIZE},
                     "frame", names_format(py_names(py), "{in use by %s()}", code->name));
    }
    name_holders(py, (struct page_run){state, py_offset(py, PyThreadState__exc_state) + WORD_SIZE},
                 "C variable", "{a thread's state}");
}

void py_conservative_name_roots(struct python *py)
{
    for (address_t state = py_pointer(py, py->interpreter, PyInterpreterState__threads__head);
         state.raw && py_charge(py, UINT8_MAX); state = py_pointer(py, state, PyThreadState__next))
        name_thread_roots(py, state);
    const struct module *own = image_module_at(py->image, py->cpython.runtime);
    for (size_t i = 0; i < image_mapping_count(py->image); i++) {
        const struct mapping *mapping = image_mapping(py->image, i);
        const struct module *module =
            mapping->writable && !mapping->shared ? image_module_at(py->image, mapping->start) : NULL;
        uint64_t size = module ? module->end.raw - mapping->start.raw : 0;
        size = size < mapping->size ? size : mapping->size;
        if (size && size <= NAMED_DATA)
            name_holders(
                py, (struct page_run){mapping->start, size}, "C variable",
                names_format(py_names(py), "{C variable of %s}", module == own ? "CPython" : module->name));
    }
    for (size_t i = 0; i < image_thread_count(py->image); i++)
        name_holders(py, stack_of(py, image_thread(py->image, i), NAMED_STACK), "stack",
                     "{a thread's C stack}");
}
