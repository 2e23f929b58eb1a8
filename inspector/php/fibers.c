#include "inspector/php/fibers.h"

#include "inspector/php/foreign.h"
#include "inspector/php/frames.h"
#include "inspector/php/suspended_loops.h"

static const struct part callback = {"Fiber (callback)", "(callback)", .rank = RANK_BUILTIN,
                                     .remedy = "Give the fiber a static closure, or let it run to its end."};
static const struct part result = {"Fiber (return value)", "(return value)", .rank = RANK_BUILTIN,
                                   .remedy = "Take the return value, and then drop the fiber."};
static const struct part native_stack = {
    "Fiber (C variable)", "(C variable)", .rank = RANK_BUILTIN,
    .remedy = "Let the fiber run to its end, or suspend it outside the callbacks of built-in functions."};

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

/* Whether the frame runs in the middle of a change that leaves pointers without counts. A destructor does:
 * its caller has released some values and still points at them. So does a heap's comparison, while an element
 * is in two places. What is being changed is held by the frames from there out, so doubting those keeps it
 * alive. */
static bool interrupts_a_change(struct php *php, const struct frame *frame)
{
    struct object subject;
    if ((frame->function->is_user && !(frame->info & CALL_IS_FROM_C)) ||
        !object_open(php, frame_subject(frame), &subject))
        return false;
    return subject.class->family == FAMILY_HEAP || subject.class->family == FAMILY_PRIORITY_QUEUE ||
           load_u32(subject.header, HEADER_INFO) & INFO_DESTRUCTED;
}

/* Stale pointers lead anywhere, and that is no fault. */
static void walk_in_doubt(struct walk *walk, const struct frame *frame,
                          void (*walk_part)(struct walk *, const struct frame *))
{
    bool was_guessing = walk->php->guessing;
    walk->doubtful = walk->php->guessing = true;
    walk_part(walk, frame);
    walk->doubtful = false;
    walk->php->guessing = was_guessing;
}

/* Returns whether any frame but the fiber's first was called from C. */
static bool walk_frames(struct walk *walk, frame_list *frames)
{
    struct php *php = walk->php;
    struct slot page = {0};
    bool in_doubt = false, has_c_caller = false;
    for (size_t i = 0; i < frames->count; i++) {
        struct frame frame;
        if (!frame_open(php, frames->items[i], &frame) || frame_is_generators(php, &frame))
            continue;
        if (!own_frame(walk, &frame, &page)) {
            frames->count = i;
            break;
        }
        bool interrupts = interrupts_a_change(php, &frame);
        if (in_doubt || (interrupts && !frame.function->is_user)) {
            walk_in_doubt(walk, &frame, walk_frame);
        } else {
            walk_frame(walk, &frame);
            if (i)
                walk_starting_loop(walk, &frame, frames->items[i - 1]);
        }
        in_doubt |= interrupts;
        /* The last frame is the engine's own, and calls the fiber's function. */
        has_c_caller |= frame.info & CALL_IS_FROM_C && i + 2 < frames->count;
    }
    return has_c_caller;
}

static void scan_native_stack(struct walk *walk, const struct object *object, address_t stack)
{
    enum { STACK_LIMIT = 256 << 10 };
    address_t pointer = load_address(object->header, FIBER_STACK_POINTER);
    address_t start = peek_address(walk->php, stack, NATIVE_STACK_START);
    uint64_t size = peek_address(walk->php, stack, NATIVE_STACK_SIZE).raw;
    if (!address_within(pointer, start, size))
        return;
    size -= pointer.raw - start.raw;
    foreign_add(walk, pointer, size < STACK_LIMIT ? size : STACK_LIMIT, &native_stack);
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

    address_t stack = load_address(object->header, layout->status - FIBER_STACK_BEFORE_STATUS);
    claim(php, stack, walk->node, USE_STATE);
    walk->hidden |= !php->collects_fibers;
    frame_list frames = {0};
    frames_list(php, load_address(object->header, layout->frame), &frames);
    if (walk_frames(walk, &frames) && !walk->visit) {
        for (size_t i = 0; i < frames.count; i++) {
            struct frame frame;
            if (frame_open(php, frames.items[i], &frame) && !frame_is_generators(php, &frame))
                walk_in_doubt(walk, &frame, walk_operands);
        }
        scan_native_stack(walk, object, stack);
    }
    VECTOR_FREE(&frames);
}
