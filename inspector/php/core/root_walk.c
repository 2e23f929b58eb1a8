#include "inspector/php/core/root_walk.h"

static void add_root(struct walk *walk, const struct place *place, struct zval value)
{
    const struct root_walk *roots = (const struct root_walk *)walk;
    struct php_heap *php = walk->php;
    if (!zval_is_counted(value) || !php_spend(php, FUEL_PER_NAME))
        return;
    bool was_guessing = php->guessing;
    php->guessing |= place->part->may_be_stale || place->doubtful;
    struct root root = {.node = node_of(php, value),
                        .hold = place->part->may_be_stale                 ? HOLD_AMBIGUOUS
                                : roots->uncounted || !php->at_safe_point ? HOLD_UNCOUNTED
                                                                          : HOLD_COUNTED,
                        .kind = roots->kind,
                        .where = roots->where ? roots->where : place->owner.where};
    php->guessing = was_guessing;
    if (root.node == NO_NODE)
        return;
    struct text name = {0};
    place_append(php, place, place->part->unlisted ? "{name of a variable}" : place->part->step, &name);
    root.name = text_string(&name);
    graph_add_root(php->graph, &root);
    text_deinit(&name);
}

struct root_walk root_walk(struct php_heap *php, const char *kind)
{
    return (struct root_walk){.walk = {.php = php, .node = NO_NODE, .visit = add_root}, .kind = kind};
}

void root_walk_row(struct root_walk *roots, struct place place, address_t values, uint32_t count)
{
    struct php_heap *php = roots->walk.php;
    const uint8_t *bytes = peek_bytes(php, values, 0, (uint64_t)count * sizeof_zval);
    for (uint64_t i = 0; bytes && i < count && php_spend(php, 1); i++) {
        struct zval value = load_zval(bytes, i * sizeof_zval);
        place.key = (struct key){KEY_INDEX, place.key.value + (zval_type(value) != IS_UNDEF)};
        walk_value(&roots->walk, place, value);
    }
}
