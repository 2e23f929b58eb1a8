#include "inspector/php/resources.h"

#include "inspector/php/foreign.h"
#include "inspector/php/objects.h"

enum resource_kind { RESOURCE_STREAM, RESOURCE_CONTEXT, RESOURCE_INERT, RESOURCE_OPAQUE };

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

/* The table of kinds is private. The function that looks in it does little more than take its address. */
void resources_init(struct php *php)
{
    struct code_scan scan = image_scan_function(php->image, "zend_rsrc_list_get_rsrc_type");
    php->guessing = true;
    while (!php->resource_kinds.used && code_scan_next(&scan)) {
        if (scan.use == VARIABLE_ADDRESS)
            php->resource_kinds = peek_table(php, scan.variable);
    }
    php->guessing = false;
}

/* What get_resource_type() would say, or null. */
static const char *name_of_kind(struct php *php, address_t resource)
{
    uint32_t kind = peek_u32(php, resource, php->layout->resource_kind);
    address_t record =
        kind < php->resource_kinds.used ? table_pointer(php, &php->resource_kinds, kind) : address_of(0);
    return record.raw ? image_string(php->image, peek_address(php, record, KIND_NAME), NAME_BYTES) : NULL;
}

static bool is_inert(const char *name)
{
    static const char *const inert[] = {"stream factory",
                                        "stream filter",
                                        "userfilter.filter",
                                        "userfilter.bucket",
                                        "userfilter.bucket brigade",
                                        "process"};
    for (size_t i = 0; name && i < sizeof inert / sizeof *inert; i++) {
        if (strcmp(name, inert[i]) == 0)
            return true;
    }
    return false;
}

/* The two that are read are known by their form, which is surer than a name. */
static enum resource_kind kind_of(struct php *php, address_t resource)
{
    struct slot slot;
    address_t state = peek_address(php, resource, php->layout->resource_state);
    if (points_back(php, state, STREAM_SIZE, STREAM_RESOURCE, resource))
        return RESOURCE_STREAM;
    if (points_back(php, state, CONTEXT_SIZE, CONTEXT_RESOURCE, resource))
        return RESOURCE_CONTEXT;
    /* State that is outside the request's heap outlives it, and so holds none of its values. */
    return memory_find(&php->memory, state, &slot) && !is_inert(name_of_kind(php, resource)) ? RESOURCE_OPAQUE
                                                                                             : RESOURCE_INERT;
}

type_id resource_type(struct php *php, address_t resource)
{
    const char *kind = name_of_kind(php, resource);
    return graph_type(php->graph,
                      &(struct node_type){
                          .kind = NODE_RESOURCE,
                          .name = names_format(&php->graph->names, "resource (%s)", kind ? kind : "Unknown"),
                          .opaque = kind_of(php, resource) == RESOURCE_OPAQUE});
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
            foreign_add(walk, address_add(next, FILTER_STATE), WORD, NULL);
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
    foreign_add(walk, stream, STREAM_SIZE, NULL);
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
    if (kind == RESOURCE_INERT || kind == RESOURCE_OPAQUE)
        foreign_add(walk, address_add(resource, php->layout->resource_state), WORD,
                    kind == RESOURCE_OPAQUE ? &c_storage_part : NULL);
    else if (kind == RESOURCE_STREAM && walk_own(walk, state, STREAM_SIZE, USE_STATE, &slot))
        walk_stream(walk, state);
    else if (kind == RESOURCE_CONTEXT && walk_own(walk, state, CONTEXT_SIZE, USE_STATE, &slot))
        walk_context(walk, state);
}
