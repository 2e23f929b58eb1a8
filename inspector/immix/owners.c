/* The memory that is in no value: explicit allocations by call site, and the collector's own records. */
#include "inspector/base/figure.h"
#include "inspector/immix/locate.h"

enum { WORD = sizeof(uint64_t) };

bool immix_capacity(struct heap *heap, node_id node, struct capacity *capacity)
{
    if (graph_kind(&heap->graph, node) != NODE_ARRAY)
        return false;
    uint64_t address = heap->graph.address[node].raw;
    const struct uk_header *header = header_in(span_at(heap->state, address), address);
    const struct uk_array *array = (const struct uk_array *)header;
    if (kind_of(header) == UK_KIND_WEAK_MAP)
        return false;
    *capacity = (struct capacity){array->length, array->capacity};
    if (kind_of(header) == UK_KIND_DICT) {
        /* An entry takes two slots. The index that follows the slots starts with the number of entries. */
        const uint32_t *index = (const uint32_t *)((const uk_value *)(array + 1) + array->capacity);
        *capacity = (struct capacity){*index, array->capacity / 2};
    }
    return capacity->entries <= capacity->slots;
}

/* ---- The data of objects, and the entries of weak maps ---- */

static bool has_class_with_data(const struct immix *immix)
{
    for (size_t i = 0; i < immix->runtime_count; i++) {
        const struct remote_runtime *runtime = &immix->runtimes[i];
        for (size_t number = 0; number <= runtime->anchor.last_class; number++)
            if (runtime->classes[number].is_valid && runtime->classes[number].record.data_size >= WORD)
                return true;
    }
    return false;
}

static bool add_object_data(const struct graph *graph, const struct span *span, storage_list *ranges)
{
    for (node_id node = span->first_node; node < span->end_node; node++) {
        const struct uk_header *header = header_in(span, graph->address[node].raw);
        struct storage entries = {address_add(graph->address[node], offsetof(struct uk_box, content)), WORD,
                                  node};
        if (kind_of(header) == UK_KIND_WEAK_MAP && !VECTOR_PUSH(ranges, entries))
            return false;
        if (kind_of(header) != UK_KIND_OBJECT)
            continue;
        const struct uk_class *type = &class_of(span, header)->record;
        uint64_t offset = sizeof *header + (uint64_t)type->field_count * sizeof(uk_value);
        struct storage data = {address_add(graph->address[node], offset), type->data_size, node};
        if (data.size >= WORD && offset + data.size <= type->size && !VECTOR_PUSH(ranges, data))
            return false;
    }
    return true;
}

static bool add_builtins(struct immix *immix, struct value_storage *storage)
{
    bool ok = true;
    for (size_t i = 0; ok && i < immix->heaps.count; i++)
        ok = VECTOR_PUSH(&storage->builtins, address_of(immix->heaps.items[i].address));
    for (size_t i = 0; i < immix->runtime_count; i++) {
        const struct uk_anchor *anchor = &immix->runtimes[i].anchor;
        address_t type;
        for (uint64_t number = 1; ok && number <= anchor->last_class; number++)
            ok = !image_read_address(immix->image, address_of(anchor->classes + number * WORD), &type) ||
                 VECTOR_PUSH(&storage->builtins, type);
    }
    return ok;
}

bool immix_value_storage(struct heap *heap, struct value_storage *storage, struct error *error)
{
    struct immix *immix = heap->state;
    bool ok = add_builtins(immix, storage), has_data = immix->entry_type || has_class_with_data(immix);
    for (size_t i = 0; ok && has_data && i < immix->spans.count; i++)
        ok = add_object_data(&heap->graph, &immix->spans.items[i], &storage->ranges);
    return ok || FAIL_MEMORY(error);
}

/* ---- Owners ---- */

struct owner_builder {
    struct immix *immix;
    struct owner_report *report;
    struct index_map by_key;
    bool failed;
};

/* The index of the entry with this key, which is one of the graph's names. INDEX_NONE if memory ran out. */
static uint32_t owner_for(struct owner_builder *builder, struct owner_entry entry)
{
    uint32_t index = index_map_get(&builder->by_key, (uintptr_t)entry.key);
    if (index != INDEX_NONE)
        return index;
    index = (uint32_t)builder->report->owners.count;
    builder->failed |= !VECTOR_PUSH(&builder->report->owners, entry) ||
                       !index_map_put(&builder->by_key, (uintptr_t)entry.key, index);
    return builder->failed ? INDEX_NONE : index;
}

static void add_range(struct owner_builder *builder, uint32_t owner, uint64_t address, uint64_t size)
{
    if (owner != INDEX_NONE && size >= WORD)
        builder->failed |=
            !VECTOR_PUSH(&builder->report->ranges, (struct storage){address_of(address), size, owner});
}

static void add_non_nodes(struct owner_builder *builder)
{
    struct names *names = &builder->immix->graph->names;
    const char *being_freed = names_intern(names, "values being freed");
    for (size_t i = 0; i < builder->immix->non_nodes.count; i++) {
        const struct non_node *non_node = &builder->immix->non_nodes.items[i];
        const char *key = non_node->site ? names_intern(names, non_node->site) : being_freed;
        uint32_t owner = owner_for(builder, (struct owner_entry){.key = key, .where = non_node->site});
        if (owner == INDEX_NONE)
            return;
        builder->report->owners.items[owner].count++;
        builder->report->owners.items[owner].bytes += non_node->size;
        add_range(builder, owner, non_node->address + sizeof(struct uk_explicit), non_node->payload);
    }
    for (size_t i = 0; i < builder->report->owners.count; i++) {
        struct owner_entry *entry = &builder->report->owners.items[i];
        if (!entry->where) {
            entry->what = names_format(names, "%s being freed", NOUN(entry->count, "value"));
            continue;
        }
        entry->what =
            names_format(names, "%s from %s", NOUN(entry->count, "explicit allocation"), entry->where);
        entry->remedy = "No collector frees these. Each uk_malloc() needs its uk_free().";
        entry->sites = (struct write_sites){{entry->where}, 1, false};
    }
}

static void add_damage(struct owner_builder *builder)
{
    struct heap *heap = builder->immix->heap;
    uint64_t bytes = heap->allocated_bytes - heap->explained_bytes, count = bytes / UK_GRANULE_BYTES;
    if (count)
        owner_for(builder,
                  (struct owner_entry){
                      OWNER_UNEXPLAINED, "damaged headers",
                      names_format(&heap->graph.names, "%s", NOUN(count, "damaged header")),
                      .remedy = "The program may have written over them. Call uk_heap_verify() in it.",
                      .count = count, .bytes = bytes});
}

/* A root's slots are the program's memory, although the collector's records lead to them. */
static void add_root_slots(struct owner_builder *builder)
{
    for (size_t i = 0; i < builder->immix->ranges.count; i++) {
        const struct range *range = &builder->immix->ranges.items[i];
        if (!range->record)
            continue;
        const char *what =
            names_format(&builder->immix->graph->names, "The memory of the root %s", range->name);
        uint32_t owner = owner_for(builder, (struct owner_entry){.key = what, .what = what});
        if (owner != INDEX_NONE)
            builder->report->owners.items[owner].count++;
        add_range(builder, owner, range->record + offsetof(struct uk_root, slots), WORD);
    }
}

static void add_coroutine_stacks(struct owner_builder *builder)
{
    struct immix *immix = builder->immix;
    size_t count = immix->stack_records.count;
    if (!count)
        return;
    uint32_t owner = owner_for(
        builder, (struct owner_entry){
                     .key = "coroutine stacks",
                     .what = names_format(&immix->graph->names, "%s", NOUN(count, "coroutine stack")),
                     .remedy = "Call uk_stack_remove() for a coroutine that has ended, and free its stack.",
                     .count = count});
    for (size_t i = 0; i < count; i++)
        add_range(builder, owner, immix->stack_records.items[i] + offsetof(struct uk_stack_record, low),
                  WORD);
}

static void add_collector(struct owner_builder *builder)
{
    const struct immix *immix = builder->immix;
    uint32_t owner = owner_for(
        builder, (struct owner_entry){
                     .key = "collector's tables",
                     .what = "The collector's tables of classes, roots, weak references and destructors",
                     .count = immix->heaps.count});
    builder->report->builtin_owner = owner;
    for (size_t i = 0; i < immix->heaps.count; i++)
        add_range(builder, owner, immix->heaps.items[i].address, sizeof(struct uk_heap_record));
    for (size_t i = 0; i < immix->runtime_count; i++)
        add_range(builder, owner, immix->runtimes[i].anchor.self, sizeof(struct uk_anchor));
}

bool immix_owners(struct heap *heap, struct owner_report *report, struct error *error)
{
    struct owner_builder builder = {heap->state, .report = report};
    add_non_nodes(&builder);
    add_damage(&builder);
    add_root_slots(&builder);
    add_coroutine_stacks(&builder);
    add_collector(&builder);
    index_map_deinit(&builder.by_key);
    return !builder.failed || FAIL_MEMORY(error);
}
