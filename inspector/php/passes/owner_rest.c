/* What no owner has asked for: the rest of the engine's overhead, allocations that nothing explains, and
 * strings that nothing points to. */
#include "inspector/php/passes/attribution.h"
#include "inspector/php/types/objects.h"

/* Indexed by size in words. Index 0 gathers the large and huge allocations. */
enum { SIZE_CLASSES = ZEND_MM_MAX_SMALL_SIZE / WORD + 1 };
enum { LEAST_TEXT = 8, TEXT_SEARCH_BYTES = 512, TEXT_SEARCH_SLOTS = 64 };
/* From this many bytes of strings, it is worth searching the rest of the process for pointers to them. */
enum { SEARCH_FROM = 32 << 10, SEARCH_LIMIT = 256 << 20 };

static size_t size_class_of(const struct slot *slot)
{
    return slot->size <= ZEND_MM_MAX_SMALL_SIZE ? slot->size / WORD : 0;
}

static bool find_open_claim(struct attribution *attribution, const struct claim *claim, struct slot *slot)
{
    return claim->node == NO_NODE && memory_find(&attribution->php->memory, claim->address, slot) &&
           slot_is_open(attribution, slot);
}

static void attribute_overhead(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    enum use current = USE_COUNT;
    struct owner_entry *entry = NULL;
    for (size_t i = 0; i < php->claims.count; i++) {
        const struct claim *claim = &php->claims.items[i];
        struct slot slot;
        if (claim->use == USE_ENGINE_STRINGS || !find_open_claim(attribution, claim, &slot))
            continue;
        if (!entry || claim->use != current)
            entry = owner_begin(attribution, names_format(attribution->names, "Other memory of PHP: %s",
                                                          use_name(claim->use)));
        current = claim->use;
        entry->count++;
        if (slot_value_type(php, &slot) == IS_STRING)
            give_slot(attribution, &slot);
        else
            give_record(attribution, slot.address);
    }
}

/* ---- Unexplained allocations ---- */

struct unexplained {
    struct attribution *attribution;
    struct {
        uint32_t owner;
        uint64_t count;
        struct string text;
    } classes[SIZE_CLASSES];
};

/* The longest run of printable ASCII near the start of an allocation. */
static struct string find_text(struct php_heap *php, const struct slot *slot)
{
    uint64_t size = slot->size < TEXT_SEARCH_BYTES ? slot->size : TEXT_SEARCH_BYTES;
    const char *bytes = (const char *)php_view(php, slot->address, size);
    struct string longest = {"", 0};
    for (uint64_t at = 0, run = 0; bytes && at < size; at++) {
        run = bytes[at] >= ' ' && bytes[at] <= '~' ? run + 1 : 0;
        if (run >= LEAST_TEXT && run > longest.length)
            longest = (struct string){bytes + at + 1 - run, run};
    }
    return longest;
}

static const char *size_of_class(struct names *names, size_t class)
{
    return names_format(names, "%s%s B", class ? "" : "over ",
                        COUNT(class ? class * WORD : ZEND_MM_MAX_SMALL_SIZE));
}

static void give_unexplained(void *context, const struct slot *slot)
{
    struct unexplained *unexplained = context;
    struct attribution *attribution = unexplained->attribution;
    if (!slot_is_open(attribution, slot))
        return;
    size_t class = size_class_of(slot);
    uint64_t number = unexplained->classes[class].count++;
    if (!number) {
        owner_begin(attribution, names_format(attribution->names, "Unexplained allocations of %s",
                                              size_of_class(attribution->names, class)));
        unexplained->classes[class].owner = attribution->owner;
    }
    attribution->owner = unexplained->classes[class].owner;
    if (number < TEXT_SEARCH_SLOTS && !unexplained->classes[class].text.length)
        unexplained->classes[class].text = find_text(attribution->php, slot);
    give_record(attribution, slot->address);
    owner_add_range(attribution, slot->address, slot->size);
}

static void suspect_ffi(struct attribution *attribution, struct owner_entry *entry)
{
    owner_find_calls(attribution, entry, "->new", ANY_CALL);
    if (!entry->sites.count)
        return;
    entry->sites.guessed = true;
    entry->remedy =
        "They are not PHP values. If FFI's new() made them with $owned = false, each needs its FFI::free(). "
        "Otherwise, suspect an extension or PHP itself.";
}

static bool has_ffi_objects(const struct graph *graph)
{
    for (size_t i = 0; i < graph->types.count; i++) {
        if (strcmp(graph->types.items[i].name, "FFI") == 0 ||
            strcmp(graph->types.items[i].name, "FFI\\CData") == 0)
            return true;
    }
    return false;
}

static void attribute_unexplained(struct attribution *attribution)
{
    bool has_ffi = has_ffi_objects(attribution->php->graph);
    struct unexplained unexplained = {.attribution = attribution};
    struct names *names = attribution->names;
    memory_each_unclaimed(&attribution->php->memory, 0, give_unexplained, &unexplained);
    for (size_t class = 0; !attribution->php->failed && class < SIZE_CLASSES; class ++) {
        if (!unexplained.classes[class].count)
            continue;
        struct owner_entry *entry = &attribution->report->owners.items[unexplained.classes[class].owner];
        struct string text = unexplained.classes[class].text;
        entry->kind = OWNER_UNEXPLAINED;
        entry->count = unexplained.classes[class].count;
        entry->what =
            names_format(names, "%s of %s that nothing known points to%s%s", NOUN(entry->count, "allocation"),
                         size_of_class(names, class), text.length ? ", with text such as " : "",
                         text.length ? quote_sample(attribution, text) : "");
        entry->remedy = "They are not PHP values. If they keep growing, suspect an extension or PHP itself.";
        if (has_ffi)
            suspect_ffi(attribution, entry);
    }
}

/* ---- Orphaned strings ---- */

struct orphans {
    uint64_t count, bytes;
    address_t samples[2];
};

/* Takes its samples from the size that has the most bytes, where a leak outweighs any stray string. */
static struct orphans count_orphans(struct attribution *attribution)
{
    struct orphans classes[SIZE_CLASSES] = {0}, all = {0};
    const struct orphans *largest = classes;
    struct slot slot;
    for (size_t i = 0; i < attribution->php->claims.count; i++) {
        if (!find_open_claim(attribution, &attribution->php->claims.items[i], &slot))
            continue;
        struct orphans *class = &classes[size_class_of(&slot)];
        class->count++;
        class->bytes += slot.size;
        /* The latest two whose number is a power of two lie well inside a long series. */
        if (!(class->count & (class->count - 1))) {
            class->samples[1] = class->samples[0];
            class->samples[0] = slot.address;
        }
        largest = class->bytes > largest->bytes ? class : largest;
        all.count++;
        all.bytes += slot.size;
    }
    memcpy(all.samples, largest->samples, sizeof all.samples);
    return all;
}

/* The strings that a built-in object keeps for itself, or that a suspended call is joining, are not nodes. */
static void search_objects(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    struct object object;
    struct slot slot;
    for (node_id node = php->first_node; php_has_object(php, node); node++) {
        if (object_open(php, php->graph->address[node], &object) &&
            (object.class->family != FAMILY_PLAIN || object.class->has_guards))
            give_strings(attribution, object.slot.address, object.slot.size);
    }
    for (size_t i = 0; i < php->claims.count; i++) {
        const struct claim *claim = &php->claims.items[i];
        if ((claim->use == USE_FRAME || claim->use == USE_STATE) &&
            memory_find(&php->memory, claim->address, &slot) && slot.size <= ZEND_MM_MAX_SMALL_SIZE)
            give_strings(attribution, slot.address, slot.size);
    }
}

static int compare_with_extent(const void *key, const void *item)
{
    const address_t *address = key;
    const struct heap_extent *extent = item;
    return address_within(*address, extent->address, extent->size)
               ? 0
               : COMPARE(address->raw, extent->address.raw);
}

static bool is_in_a_heap(const struct heap *heap, address_t address)
{
    return bsearch(&address, heap->extents.items, heap->extents.count, sizeof *heap->extents.items,
                   compare_with_extent);
}

/* An extension may keep strings in malloc's memory. */
static void search_outside_heap(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    uint64_t searched = 0;
    for (size_t i = 0; i < image_mapping_count(php->image); i++) {
        const struct mapping *mapping = image_mapping(php->image, i);
        for (uint64_t at = 0; mapping->writable && !mapping->shared && at < mapping->size &&
                              searched < SEARCH_LIMIT && php_charge_steps(php, 1);
             at += ZEND_MM_PAGE_SIZE) {
            address_t page = address_add(mapping->start, at);
            if (is_in_a_heap(php->heap, page))
                continue;
            give_strings(attribution, page, ZEND_MM_PAGE_SIZE);
            searched += ZEND_MM_PAGE_SIZE;
        }
    }
}

static void give_open_strings(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    for (size_t i = 0; i < php->claims.count; i++) {
        if (php->claims.items[i].node == NO_NODE)
            give(attribution, php->claims.items[i].address);
    }
}

/* Strings are called orphaned only after a search for pointers to them, and only if they are many. */
static void attribute_loose_strings(struct attribution *attribution)
{
    uint64_t before = attribution->given;
    struct owner_entry *entry = owner_begin(attribution, "Strings that no PHP value holds");
    if (count_orphans(attribution).bytes >= SEARCH_FROM) {
        search_objects(attribution);
        search_outside_heap(attribution);
    }
    if (count_orphans(attribution).bytes < SEARCH_FROM)
        give_open_strings(attribution);
    entry->count = attribution->given - before;
    entry->what = names_format(attribution->names, "%s of C code, which no PHP value holds",
                               NOUN(entry->count, "string"));
}

static void attribute_orphans(struct attribution *attribution)
{
    struct php_heap *php = attribution->php;
    struct orphans orphans = count_orphans(attribution);
    if (!orphans.count)
        return;
    struct owner_entry *entry = owner_begin(attribution, "Orphaned strings");
    give_open_strings(attribution);
    const char *first = quote_sample(attribution, peek_string(php, orphans.samples[0]));
    const char *second =
        orphans.samples[1].raw ? quote_sample(attribution, peek_string(php, orphans.samples[1])) : first;
    entry->kind = OWNER_ORPHANED;
    entry->count = orphans.count;
    entry->what = names_format(attribution->names, "%s that nothing points to, such as %s%s%s",
                               NOUN(orphans.count, "string"), first, second != first ? " and " : "",
                               second != first ? second : "");
    entry->remedy =
        "An extension or PHP itself leaks them, so no script can free them. Find the built-in call that "
        "is given or returns such text, and upgrade or avoid it.";
}

void attribute_rest(struct attribution *attribution)
{
    attribute_overhead(attribution);
    attribute_unexplained(attribution);
    attribute_loose_strings(attribution);
    attribute_orphans(attribution);
}
