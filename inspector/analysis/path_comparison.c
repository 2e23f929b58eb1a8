/* Matches the classes of an earlier capture with those of a later one.
 *
 * Values change class without growing: they gain a second holder, or become the largest of their array. So
 * what an earlier class had goes first to the later classes with the same path and variant, and then to any
 * with the same path. The shortest path to a value may change too, as when a running function has it in a
 * variable. So a class whose path is gone is matched by the address of its value. */
#include "inspector/analysis/path_classes.h"

struct match {
    uint64_t path, variant; /* hashes of all steps from the root */
    uint32_t fallback;      /* the later class that gets what no other class has room for */
};

struct comparison {
    const record_list *earlier, *later;
    struct amounts *before; /* by later class */
    struct match *earlier_matches, *later_matches;
    struct index_map by_variant, by_path, by_identity; /* these lead to later classes */
    /* What is still to be handed out, at the index of the first later class with that variant or path. */
    struct amounts *variant_pools, *path_pools;
};

static struct match extend(const struct match *matches, const struct class_record *class)
{
    const struct match *above = &matches[class->parent];
    return (struct match){class->step ? hash_next(above->path, class->step) : above->path,
                          hash_next(above->variant, class->variant ^ class->step), above->fallback};
}

static bool put_first(struct index_map *map, uint64_t key, uint32_t index)
{
    return index_map_get(map, key) != INDEX_NONE || index_map_put(map, key, index);
}

static bool index_later(struct comparison *comparison)
{
    for (uint32_t i = 0; i < comparison->later->count; i++) {
        const struct class_record *class = &comparison->later->items[i];
        struct match *match = &comparison->later_matches[i];
        if (i != ROOT_CLASS)
            *match = extend(comparison->later_matches, class);
        match->fallback = i;
        if (!put_first(&comparison->by_variant, match->variant, i) ||
            !put_first(&comparison->by_path, match->path, i) ||
            (class->identity && !put_first(&comparison->by_identity, class->identity, i)))
            return false;
    }
    return true;
}

static void pool_earlier(struct comparison *comparison, uint32_t index)
{
    const struct class_record *class = &comparison->earlier->items[index];
    struct match *match = &comparison->earlier_matches[index];
    *match = extend(comparison->earlier_matches, class);
    uint32_t by_path = index_map_get(&comparison->by_path, match->path);
    uint32_t moved = by_path == INDEX_NONE && class->identity
                         ? index_map_get(&comparison->by_identity, class->identity)
                         : INDEX_NONE;
    if (moved != INDEX_NONE) {
        *match = comparison->later_matches[moved];
        by_path = index_map_get(&comparison->by_path, match->path);
    }
    uint32_t by_variant = index_map_get(&comparison->by_variant, match->variant);
    if (by_variant != INDEX_NONE)
        amounts_add(&comparison->variant_pools[match->fallback = by_variant], class->amounts);
    else if (by_path != INDEX_NONE)
        amounts_add(&comparison->path_pools[match->fallback = by_path], class->amounts);
    else
        comparison->before[match->fallback].bytes += class->amounts.bytes;
}

static void fill(uint64_t *pool, uint64_t *before, uint64_t now)
{
    uint64_t room = now > *before ? now - *before : 0, moved = room < *pool ? room : *pool;
    *before += moved;
    *pool -= moved;
}

static void fill_amounts(struct amounts *pool, struct amounts *before, struct amounts now)
{
    fill(&pool->bytes, &before->bytes, now.bytes);
    fill(&pool->count, &before->count, now.count);
    fill(&pool->entries, &before->entries, now.entries);
}

static struct amounts *path_pool(const struct comparison *comparison, size_t class)
{
    return &comparison
                ->path_pools[index_map_get(&comparison->by_path, comparison->later_matches[class].path)];
}

static void hand_out(const struct comparison *comparison)
{
    const struct class_record *classes = comparison->later->items;
    struct amounts *before = comparison->before;
    size_t count = comparison->later->count;
    for (size_t i = 0; i < count; i++) {
        uint32_t first = index_map_get(&comparison->by_variant, comparison->later_matches[i].variant);
        fill_amounts(&comparison->variant_pools[first], &before[i], classes[i].amounts);
    }
    for (size_t i = 0; i < count; i++)
        amounts_add(path_pool(comparison, i), comparison->variant_pools[i]);
    for (size_t i = 0; i < count; i++)
        fill_amounts(path_pool(comparison, i), &before[i], classes[i].amounts);
    /* What is left is gone. It counts against the class that had it, or else the first with its path. */
    for (size_t i = 0; i < count; i++) {
        struct amounts gone = {0};
        fill_amounts(path_pool(comparison, i), &gone, comparison->variant_pools[i]);
        amounts_add(&before[i], gone);
    }
    for (size_t i = 0; i < count; i++)
        amounts_add(&before[i], comparison->path_pools[i]);
}

bool path_classes_record(const class_list *classes, record_list *records)
{
    if (!VECTOR_RESERVE(records, records->count + classes->count))
        return false;
    for (size_t i = 0; i < classes->count; i++) {
        const struct path_class *class = &classes->items[i];
        records->items[records->count++] = (struct class_record){.parent = class->parent,
                                                                 .step = class->step,
                                                                 .variant = class->variant,
                                                                 .identity = class->identity,
                                                                 .amounts = class->now};
    }
    return true;
}

struct amounts *path_classes_compare(const record_list *earlier, const record_list *later)
{
    struct comparison comparison = {
        .earlier = earlier,
        .later = later,
        .before = calloc(later->count, sizeof(struct amounts)),
        .earlier_matches = calloc(earlier->count, sizeof(struct match)),
        .later_matches = calloc(later->count, sizeof(struct match)),
        .variant_pools = calloc(later->count, sizeof(struct amounts)),
        .path_pools = calloc(later->count, sizeof(struct amounts)),
    };
    if (comparison.before && comparison.earlier_matches && comparison.later_matches &&
        comparison.variant_pools && comparison.path_pools && index_later(&comparison)) {
        for (uint32_t i = ROOT_CLASS + 1; i < earlier->count; i++)
            pool_earlier(&comparison, i);
        hand_out(&comparison);
    } else {
        free(comparison.before);
        comparison.before = NULL;
    }
    free(comparison.earlier_matches);
    free(comparison.later_matches);
    free(comparison.variant_pools);
    free(comparison.path_pools);
    index_map_deinit(&comparison.by_variant);
    index_map_deinit(&comparison.by_path);
    index_map_deinit(&comparison.by_identity);
    return comparison.before;
}
