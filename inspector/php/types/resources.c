#include "inspector/php/core/opaque.h"
#include "inspector/php/core/resource_kinds.h"
#include "inspector/php/types/objects.h"
#include "inspector/php/types/types.h"

#define CLOSE_IT "Close the stream when its work is done."

static const struct place_kind options = {"stream context (options)", "(options)", .rank = RANK_BUILTIN,
                                          .remedy =
                                              "Put a WeakReference in the options, and not the object."};
static const struct place_kind notifier = {"stream context (notification)", "(notification)",
                                           .rank = RANK_BUILTIN,
                                           .remedy = "Give the context a static closure."};
static const struct place_kind context = {"stream (context)", "(context)", .rank = RANK_BUILTIN,
                                          .remedy = CLOSE_IT};
static const struct place_kind wrapper = {"stream (wrapper)", "(wrapper)", .rank = RANK_BUILTIN,
                                          .remedy = CLOSE_IT};
static const struct place_kind filter = {"stream (filter)", "(filter)", .rank = RANK_BUILTIN,
                                         .remedy = CLOSE_IT};

static void walk_filters(struct walk *walk, address_t next)
{
    struct slot slot;
    for (const uint8_t *bytes;
         php_charge_steps(walk->php, 1) &&
         (bytes = walk_claim(walk, next, php_stream_filter__next + WORD, USE_STATE, &slot));
         next = load_address(bytes, php_stream_filter__next)) {
        struct zval state = load_zval(bytes, php_stream_filter__abstract);
        if (zval_type(state) == IS_OBJECT)
            walk_value(walk, (struct place){.kind = &filter}, state);
        else
            opaque_add(walk, address_add(next, php_stream_filter__abstract), WORD, NULL);
    }
}

static bool is_user_stream(struct php_heap *php, address_t stream)
{
    static const char prefix[] = "user-space";
    address_t label = peek_address(php, peek_address(php, stream, php_stream__ops), php_stream_ops__label);
    const uint8_t *text = php_view(php, label, sizeof prefix - 1);
    return text && memcmp(text, prefix, sizeof prefix - 1) == 0;
}

static void walk_stream(struct walk *walk, address_t stream)
{
    struct php_heap *php = walk->php;
    struct slot slot;
    address_t state = peek_address(php, stream, php_stream__abstract);
    if (is_user_stream(php, stream) &&
        walk_claim(walk, state, php_userstream_data_t__object + sizeof_zval, USE_STATE, &slot))
        walk_zval_at(walk, (struct place){.kind = &wrapper}, state, php_userstream_data_t__object);
    walk_zval_at(walk, (struct place){.kind = &wrapper}, stream, php->layout->php_stream__wrapperdata);
    walk_value(walk, (struct place){.kind = &context},
               zval_holding(peek_address(php, stream, php->layout->php_stream__ctx), IS_RESOURCE));
    walk_filters(walk, peek_address(php, stream, php_stream__readfilters));
    walk_filters(walk, peek_address(php, stream, php->layout->php_stream__writefilters));
    opaque_add(walk, stream, php->layout->sizeof_php_stream, NULL);
}

static void walk_context(struct walk *walk, address_t state)
{
    struct slot slot;
    walk_zval_at(walk, (struct place){.kind = &options}, state, php_stream_context__options);
    address_t record = peek_address(walk->php, state, php_stream_context__notifier);
    if (!walk_claim(walk, record, php_stream_notifier__ptr + sizeof_zval, USE_STATE, &slot))
        return;
    if (!walk->php->layout->notifier_is_fcall_cache) {
        walk_zval_at(walk, (struct place){.kind = &notifier}, record, php_stream_notifier__ptr);
        return;
    }
    address_t callback = peek_address(walk->php, record, php_stream_notifier__ptr);
    if (walk_claim(walk, callback, zend_fcall_info_cache__closure + WORD, USE_STATE, &slot))
        walk_fcall_cache(walk, (struct place){.kind = &notifier}, callback);
}

void walk_resource(struct walk *walk, address_t resource)
{
    struct php_heap *php = walk->php;
    struct slot slot;
    enum resource_kind kind = resource_kind_of(php, resource);
    address_t state = peek_address(php, resource, php->layout->zend_resource__ptr);
    walk->hidden = true;
    if (kind == RESOURCE_DATA_ONLY || kind == RESOURCE_OPAQUE)
        opaque_add(walk, address_add(resource, php->layout->zend_resource__ptr), WORD,
                   kind == RESOURCE_OPAQUE ? &c_storage_place : NULL);
    else if (kind == RESOURCE_STREAM &&
             walk_claim(walk, state, php->layout->sizeof_php_stream, USE_STATE, &slot))
        walk_stream(walk, state);
    else if (kind == RESOURCE_CONTEXT && walk_claim(walk, state, sizeof_php_stream_context, USE_STATE, &slot))
        walk_context(walk, state);
}

static bool is_closing_stream_of(struct php_heap *php, address_t stream, address_t object)
{
    struct slot slot;
    if (!memory_find(&php->memory, stream, &slot) || slot.address.raw != stream.raw ||
        slot.size < php->layout->sizeof_php_stream || !is_user_stream(php, stream))
        return false;
    struct zval held =
        peek_zval(php, peek_address(php, stream, php_stream__abstract), php_userstream_data_t__object);
    address_t resource = peek_address(php, stream, php->layout->php_stream__res);
    return zval_type(held) == IS_OBJECT && held.target.raw == object.raw &&
           peek_address(php, resource, php->layout->zend_resource__ptr).raw != stream.raw;
}

void walk_closing_stream(struct walk *walk, address_t object, struct page_run c_stack)
{
    struct php_heap *php = walk->php;
    const uint8_t *words =
        php_charge_steps(php, c_stack.size / WORD) ? php_view(php, c_stack.start, c_stack.size) : NULL;
    bool was_speculative = php->speculative, was_hidden = walk->hidden;
    address_t stream = address_of(0);
    struct slot slot;
    php->speculative = true;
    for (uint64_t at = 0; words && !stream.raw && at + WORD <= c_stack.size; at += WORD) {
        if (is_closing_stream_of(php, load_address(words, at), object))
            stream = load_address(words, at);
    }
    php->speculative = was_speculative;
    walk->hidden = true;
    if (walk_claim(walk, stream, php->layout->sizeof_php_stream, USE_STATE, &slot))
        walk_stream(walk, stream);
    walk->hidden = was_hidden;
}
