#include "inspector/php/core/walk.h"

static void add_root(struct walk *walk, const struct place *place, struct zval value)
{
    const struct root_walk *roots = (const struct root_walk *)walk;
    struct php_heap *php = walk->php;
    if (!zval_is_counted(value) || !php_charge_steps(php, STEPS_PER_NAME))
        return;
    bool was_speculative = php->speculative;
    php->speculative |= place->kind->may_be_stale || place->suspected;
    struct root root = {.node = node_of(php, value),
                        .hold = place->kind->may_be_stale                 ? HOLD_AMBIGUOUS
                                : roots->uncounted || !php->at_safe_point ? HOLD_UNCOUNTED
                                                                          : HOLD_COUNTED,
                        .kind = roots->kind,
                        .where = roots->where ? roots->where : place->owner.where,
                        .variable = place_variable(php, place),
                        .remedy = list_remedy(place->kind->variable)};
    php->speculative = was_speculative;
    if (root.node == NO_NODE)
        return;
    struct text name = {0};
    place_append(php, place, place->kind->unlisted ? "{name of a variable}" : place->kind->step, &name);
    root.name = text_string(&name);
    graph_add_root(php->graph, &root);
    text_deinit(&name);
}

struct root_walk root_walk(struct php_heap *php, const char *kind)
{
    return (struct root_walk){.walk = {.php = php, .node = NO_NODE, .visit = add_root}, .kind = kind};
}

void root_walk_zvals(struct root_walk *roots, struct place place, address_t values, uint32_t count)
{
    struct php_heap *php = roots->walk.php;
    const uint8_t *bytes = peek_bytes(php, values, 0, (uint64_t)count * sizeof_zval);
    for (uint64_t i = 0; bytes && i < count && php_charge_steps(php, 1); i++) {
        struct zval value = load_zval(bytes, i * sizeof_zval);
        place.key = (struct key){KEY_INDEX, place.key.value + (zval_type(value) != IS_UNDEF)};
        walk_value(&roots->walk, place, value);
    }
}
