#include "inspector/php/types/frames.h"
#include "inspector/php/types/types.h"

#define RUN_TO_END "Let the generator run to its end, or drop it, when its work is done."

static const struct place_kind current_value = {"Generator (current value)", "(current value)",
                                                .rank = RANK_BUILTIN, .remedy = RUN_TO_END};
static const struct place_kind current_key = {"Generator (current key)", "(current key)",
                                              .rank = RANK_BUILTIN, .remedy = RUN_TO_END};
static const struct place_kind result = {"Generator (return value)", "(return value)", .rank = RANK_BUILTIN,
                                         .remedy = "Take the return value, and then drop the generator."};
static const struct place_kind source = {"Generator (yield from)", "(yield from)", .rank = RANK_BUILTIN,
                                         .remedy = RUN_TO_END};

/* The generator that delegates to `inner`, in the `yield from` chain that ends at `outermost`. */
static address_t delegator_towards(struct php_heap *php, address_t inner, address_t outermost)
{
    uint32_t count = node_of_object(php, inner) == NO_NODE
                         ? 0
                         : peek_u32(php, inner, php->layout->zend_generator__node__children);
    if (count > 1)
        return peek_table_pointer(php, peek_address(php, inner, php->layout->zend_generator__node__child),
                                  outermost.raw);
    return count ? peek_address(php, inner, php->layout->zend_generator__node__child__single__child)
                 : address_of(0);
}

/* In 7.4 the outermost generator holds a reference to each generator in its chain, starting from the one that
 * it last saw running. A delegate that several generators share may have advanced since then, so the parent
 * links do not tell which references are held. The chain is followed outwards instead. */
static void walk_counted_chain(struct walk *walk, const struct object *object, address_t innermost)
{
    struct php_heap *php = walk->php;
    address_t outermost = object->address, at = innermost;
    uint32_t length = 0;
    for (; at.raw && at.raw != outermost.raw && length < php->object_count &&
           php_charge_steps(php, STEPS_PER_EDGE);
         length++)
        at = delegator_towards(php, at, outermost);
    if (at.raw != outermost.raw)
        return;
    for (at = innermost; length--; at = delegator_towards(php, at, outermost))
        walk_value(walk, object_place(object, &source), zval_holding(at, IS_OBJECT));
}

static void walk_delegates(struct walk *walk, const struct object *object, address_t generator)
{
    struct php_heap *php = walk->php;
    if (!php->layout->outermost_generator_owns_chain)
        walk_object_at(walk, object_place(object, &source), generator,
                       php->layout->zend_generator__node__parent);
    else if (!peek_u32(php, generator, php->layout->zend_generator__node__children))
        walk_counted_chain(walk, object,
                           peek_address(php, generator, php->layout->zend_generator__node__ptr));
}

/* Since 8.4 a finished generator still holds its closure. Until it finishes, the walk of its frame reports
 * that reference. */
static void walk_closure_after_finish(struct walk *walk, const struct object *object)
{
    static const struct place_kind closure = {"Generator (closure)", "(closure)", .rank = RANK_BUILTIN,
                                              .remedy = "Drop the generator once it has ended."};
    struct php_heap *php = walk->php;
    uint32_t field = php->layout->zend_generator__func;
    address_t function = field ? load_address(object->header, field) : address_of(0);
    /* The function of a __call() or an eval() may have been freed, so it is read only if a closure contains
     * it. */
    address_t address = address_back(function, zend_closure__func);
    if (function.raw && node_of_object(php, address) != NO_NODE &&
        peek_address(php, address, zend_object__ce).raw == php->process->closure_class.raw &&
        peek_u32(php, function, zend_op_array__fn_flags) & php->layout->ZEND_ACC_CLOSURE)
        walk_value(walk, object_place(object, &closure), zval_holding(address, IS_OBJECT));
}

void walk_generator(struct walk *walk, const struct object *object)
{
    struct php_heap *php = walk->php;
    if (object->slot.size <= php->layout->zend_generator__flags)
        return;
    address_t generator = object->address;
    walk_zval_at(walk, object_place(object, &current_value), generator, php->layout->zend_generator__value);
    walk_zval_at(walk, object_place(object, &current_key), generator, php->layout->zend_generator__key);
    walk_zval_at(walk, object_place(object, &result), generator, php->layout->zend_generator__retval);

    if (peek_u32(php, generator, php->layout->zend_generator__node__children) > 1)
        claim_table_for(php, peek_address(php, generator, php->layout->zend_generator__node__child),
                        walk->node, USE_STATE);
    if (php->layout->zend_generator__gc_buffer)
        claim(php, peek_address(php, object->address, php->layout->zend_generator__gc_buffer), walk->node,
              USE_STATE);

    struct frame frame;
    struct slot slot;
    address_t address = peek_address(php, generator, php->layout->zend_generator__execute_data);
    if (!address.raw)
        walk_closure_after_finish(walk, object);
    if (!walk_claim(walk, address, ZEND_CALL_FRAME_BYTES, USE_FRAME, &slot) ||
        !frame_open(php, address, &frame))
        return;
    if (php->reading)
        php->graph->type[walk->node] =
            function_type(php, frame.function, "Generator", &frame.function->generator_type);
    walk_zval_at(walk, object_place(object, &source), generator, php->layout->zend_generator__values);
    walk_delegates(walk, object, generator);
    if (frame.at_yield && !walk_claim(walk, frame.calls, ZEND_CALL_FRAME_BYTES, USE_FRAME, &slot))
        frame.calls = address_of(0);
    /* A frame that has stepped back is on a fiber's stack as well. PHP's collector then counts its values
     * twice, and so never frees them. */
    walk->hidden |= frame.stepped_back;
    if (!(object->header[php->layout->zend_generator__flags] & ZEND_GENERATOR_CURRENTLY_RUNNING))
        walk_frame(walk, &frame);
}
