#include "inspector/php/coroutines.h"

#include "inspector/php/frames.h"
#include "inspector/php/suspended_loops.h"

#define RUN_TO_END "Let the generator run to its end, or drop it, when its work is done."

static const struct part current_value = {"Generator (current value)", "(current value)",
                                          .rank = RANK_BUILTIN, .remedy = RUN_TO_END};
static const struct part current_key = {"Generator (current key)", "(current key)", .rank = RANK_BUILTIN,
                                        .remedy = RUN_TO_END};
static const struct part result = {"%o (return value)", "(return value)", .rank = RANK_BUILTIN,
                                   .remedy = "Take the return value, and then drop what returned it."};
static const struct part source = {"Generator (yield from)", "(yield from)", .rank = RANK_BUILTIN,
                                   .remedy = RUN_TO_END};
static const struct part callback = {"Fiber (callback)", "(callback)", .rank = RANK_BUILTIN,
                                     .remedy = "Give the fiber a static closure, or let it run to its end."};

static void walk_delegates(struct walk *walk, const struct object *object, address_t fields)
{
    struct php *php = walk->php;
    struct place place = object_place(object, &source);
    if (!php->layout->generator.outermost_counts) {
        walk_object_at(walk, place, fields, GENERATOR_DELEGATE);
        return;
    }
    if (peek_u32(php, fields, GENERATOR_DELEGATOR_COUNT))
        return;
    address_t innermost = peek_address(php, fields, GENERATOR_INNERMOST);
    for (address_t at = object->address; at.raw != innermost.raw && php_spend(php, FUEL_PER_EDGE);) {
        at = peek_address(php, at, php->layout->generator.frame + GENERATOR_DELEGATE);
        if (node_of_object(php, at) == NO_NODE)
            return;
        walk_value(walk, place, zval_holding(at, TYPE_OBJECT));
    }
}

void walk_generator(struct walk *walk, const struct object *object)
{
    struct php *php = walk->php;
    if (object->slot.size <= php->layout->generator.flags)
        return;
    address_t fields = address_add(object->address, php->layout->generator.frame);
    walk_zval_at(walk, object_place(object, &current_value), fields, GENERATOR_VALUE);
    walk_zval_at(walk, object_place(object, &current_key), fields, GENERATOR_KEY);
    walk_zval_at(walk, object_place(object, &result), fields, GENERATOR_RESULT);

    struct frame frame;
    struct slot slot;
    address_t address = peek_address(php, fields, 0);
    if (!walk_own(walk, address, FRAME_SLOTS, USE_FRAME, &slot) || !frame_open(php, address, &frame))
        return;
    if (php->reading)
        php->graph->type[walk->node] =
            function_type(php, frame.function, "Generator", &frame.function->generator_type);
    walk_zval_at(walk, object_place(object, &source), fields, GENERATOR_SOURCE);
    walk_delegates(walk, object, fields);
    if (object->header[php->layout->generator.flags] & GENERATOR_RUNNING)
        return;

    frame_find_yield(php, &frame);
    frame.calls = peek_address(php, fields, GENERATOR_FROZEN_CALLS);
    frame.calls_reversed = true;
    if (!walk_own(walk, frame.calls, FRAME_SLOTS, USE_FRAME, &slot))
        frame.calls = address_of(0);
    walk_frame(walk, &frame);
}

void claim_vm_stack(struct php *php, address_t address, node_id node, enum use use)
{
    struct slot page;
    while (memory_find(&php->memory, address, &page) && claim_slot(php, &page, node, use))
        address = peek_address(php, page.address, VM_PAGE_PREVIOUS);
}

/* Takes the page that a frame is in. False if it belongs to another stack, as after a bad link. */
static bool own_frame(struct walk *walk, const struct frame *frame, struct slot *page)
{
    if (frame->info & CALL_IS_GENERATOR || address_within(frame->address, page->address, page->size))
        return true;
    return walk_own(walk, frame->address, FRAME_SLOTS, USE_FRAME, page);
}

void walk_fiber(struct walk *walk, const struct object *object)
{
    struct php *php = walk->php;
    const struct fiber_layout *layout = &php->layout->fiber;
    if (!layout->result || object->slot.size < (uint64_t)layout->result + ZVAL_SIZE)
        return;
    walk_zval_at(walk, object_place(object, &callback), object->address,
                 layout->callback + CALLBACK_CALLABLE);
    walk_zval_at(walk, object_place(object, &result), object->address, layout->result);
    /* A fiber that waits for another that it resumed is still on the running stack. */
    if (load_u32(object->header, layout->status) != FIBER_SUSPENDED ||
        load_u64(object->header, layout->caller))
        return;

    frame_list frames = {0};
    struct slot page = {0};
    frames_list(php, load_address(object->header, layout->frame), &frames);
    for (size_t i = 0; i < frames.count; i++) {
        struct frame frame;
        if (!frame_open(php, frames.items[i], &frame) || frame_is_generators(php, &frame))
            continue;
        if (!own_frame(walk, &frame, &page))
            break;
        walk_frame(walk, &frame);
        if (i)
            walk_starting_loop(walk, &frame, frames.items[i - 1]);
    }
    VECTOR_FREE(&frames);
}
