#include "inspector/php/resources.h"

#include "inspector/php/foreign.h"
#include "inspector/php/objects.h"

enum resource_kind { RESOURCE_CLOSED, RESOURCE_STREAM, RESOURCE_CONTEXT, RESOURCE_OTHER };

#define CLOSE_IT "Close the stream when its work is done."

static const struct part options = {"stream context (options)", "(options)", .rank = RANK_BUILTIN,
                                    .remedy = "Put a WeakReference in the options, and not the object."};
static const struct part notifier = {"stream context (notification)", "(notification)", .rank = RANK_BUILTIN,
                                     .remedy = "Give the context a static closure."};
static const struct part context = {"stream (context)", "(context)", .rank = RANK_BUILTIN,
                                    .remedy = CLOSE_IT};
static const struct part wrapper = {"stream (wrapper)", "(wrapper)", .rank = RANK_BUILTIN,
                                    .remedy = CLOSE_IT};
static const struct part filter = {"stream (filter)", "(filter)", .rank = RANK_BUILTIN, .remedy = CLOSE_IT};

/* Whether `state` is an allocation of about `size` bytes that points back at its resource from `offset`. */
static bool points_back(struct php *php, address_t state, uint64_t size, uint64_t offset, address_t resource)
{
    struct slot slot;
    return memory_find(&php->memory, state, &slot) && slot.address.raw == state.raw && slot.size >= size &&
           slot.size < 2 * size && peek_address(php, state, offset).raw == resource.raw;
}

/* The engine does not export its table of kinds, so the two that matter are known by their form. */
static enum resource_kind kind_of(struct php *php, address_t resource)
{
    address_t state = peek_address(php, resource, php->layout->resource_state);
    if (!state.raw)
        return RESOURCE_CLOSED;
    if (points_back(php, state, STREAM_SIZE, STREAM_RESOURCE, resource))
        return RESOURCE_STREAM;
    return points_back(php, state, CONTEXT_SIZE, CONTEXT_RESOURCE, resource) ? RESOURCE_CONTEXT
                                                                             : RESOURCE_OTHER;
}

type_id resource_type(struct php *php, address_t resource)
{
    static const char *const names[] = {"resource (closed)", "resource (stream)", "resource (stream-context)",
                                        "resource"};
    enum resource_kind kind = kind_of(php, resource);
    /* State that is outside the request's heap outlives it, and so holds none of its values. */
    bool opaque = kind == RESOURCE_OTHER &&
                  memory_chunk(&php->memory, peek_address(php, resource, php->layout->resource_state));
    return graph_type(php->graph,
                      &(struct node_type){.kind = NODE_RESOURCE, .name = names[kind], .opaque = opaque});
}

static void walk_filters(struct walk *walk, address_t next)
{
    struct slot slot;
    for (const uint8_t *bytes;
         php_spend(walk->php, 1) && (bytes = walk_own(walk, next, FILTER_NEXT + WORD, USE_STATE, &slot));
         next = load_address(bytes, FILTER_NEXT)) {
        struct zval state = load_zval(bytes, FILTER_STATE);
        if (zval_type(state) == TYPE_OBJECT)
            walk_value(walk, (struct place){.part = &filter}, state);
        else
            foreign_add(walk, address_add(next, FILTER_STATE), WORD, false);
    }
}

static bool is_user_stream(struct php *php, address_t stream)
{
    static const char prefix[] = "user-space";
    address_t label = peek_address(php, peek_address(php, stream, STREAM_OPERATIONS), OPERATIONS_LABEL);
    const uint8_t *text = php_view(php, label, sizeof prefix - 1);
    return text && memcmp(text, prefix, sizeof prefix - 1) == 0;
}

static void walk_stream(struct walk *walk, address_t stream)
{
    struct php *php = walk->php;
    struct slot slot;
    address_t state = peek_address(php, stream, STREAM_STATE);
    if (is_user_stream(php, stream) &&
        walk_own(walk, state, USER_STREAM_OBJECT + ZVAL_SIZE, USE_STATE, &slot))
        walk_zval_at(walk, (struct place){.part = &wrapper}, state, USER_STREAM_OBJECT);
    walk_zval_at(walk, (struct place){.part = &wrapper}, stream, STREAM_WRAPPER_DATA);
    walk_value(walk, (struct place){.part = &context},
               zval_holding(peek_address(php, stream, STREAM_CONTEXT), TYPE_RESOURCE));
    walk_filters(walk, peek_address(php, stream, STREAM_READ_FILTERS));
    walk_filters(walk, peek_address(php, stream, STREAM_WRITE_FILTERS));
    foreign_add(walk, stream, STREAM_SIZE, false);
}

static void walk_context(struct walk *walk, address_t state)
{
    struct slot slot;
    walk_zval_at(walk, (struct place){.part = &options}, state, CONTEXT_OPTIONS);
    address_t record = peek_address(walk->php, state, CONTEXT_NOTIFIER);
    if (!walk_own(walk, record, NOTIFIER_CALLBACK + ZVAL_SIZE, USE_STATE, &slot))
        return;
    if (!walk->php->layout->notifier_is_bound) {
        walk_zval_at(walk, (struct place){.part = &notifier}, record, NOTIFIER_CALLBACK);
        return;
    }
    address_t callback = peek_address(walk->php, record, NOTIFIER_CALLBACK);
    if (walk_own(walk, callback, BOUND_CLOSURE + WORD, USE_STATE, &slot))
        walk_bound_callback(walk, (struct place){.part = &notifier}, callback);
}

void walk_resource(struct walk *walk, address_t resource)
{
    struct php *php = walk->php;
    struct slot slot;
    enum resource_kind kind = kind_of(php, resource);
    address_t state = peek_address(php, resource, php->layout->resource_state);
    walk->hidden = true;
    if (kind == RESOURCE_OTHER)
        foreign_add(walk, address_add(resource, php->layout->resource_state), WORD, true);
    else if (kind == RESOURCE_STREAM && walk_own(walk, state, STREAM_SIZE, USE_STATE, &slot))
        walk_stream(walk, state);
    else if (kind == RESOURCE_CONTEXT && walk_own(walk, state, CONTEXT_SIZE, USE_STATE, &slot))
        walk_context(walk, state);
}
