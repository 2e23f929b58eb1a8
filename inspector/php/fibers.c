#include "inspector/php/fibers.h"

#include "inspector/php/foreign.h"
#include "inspector/php/frames.h"
#include "inspector/php/suspended_loops.h"

#include <strings.h>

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

/* The methods of a user's stream wrapper or filter that run when the stream is released. */
static bool may_close_a_stream(struct php *php, const struct frame *frame)
{
    static const char *const methods[] = {"stream_close", "stream_flush", "stream_write", "stream_seek",
                                          "dir_closedir", "filter",       "onclose"};
    struct string name = peek_string(php, frame->function->name_string);
    for (size_t i = 0; i < sizeof methods / sizeof *methods; i++) {
        if (name.length == strlen(methods[i]) && strncasecmp(name.bytes, methods[i], name.length) == 0)
            return true;
    }
    return false;
}

/* Whether the frame is at a step that is known to take a value out of its place before it releases it. */
static bool releases_cleanly(struct php *php, const struct frame *frame)
{
    const uint8_t *op = frame_op(php, frame, frame->op);
    if (!frame->function->is_user)
        return !frame_subject(frame).raw;
    switch (op ? op[OP_CODE] : 0) {
    case OP_ASSIGN:
    case OP_UNSET_CV:
    case OP_FREE:
    case OP_FE_FREE:
    case OP_DO_FCALL:
    case OP_DO_ICALL:
    case OP_DO_UCALL:
    case OP_DO_FCALL_BY_NAME:
        return true;
    default:
        return false;
    }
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

/* A call that returns is off the list while it releases its variables, and that may call PHP code. Its frame
 * still lies between its caller's and the one that it has called. */
static void scan_returning_frame(struct walk *walk, const struct frame *caller, address_t called,
                                 const struct slot *page)
{
    const struct function *function = caller->function;
    uint64_t slots = function->is_user ? (uint64_t)function->variable_count + function->temporary_count
                                       : load_u32(caller->header, FRAME_ARGUMENT_COUNT);
    address_t end = address_add(caller->address, FRAME_SLOTS + slots * ZVAL_SIZE);
    if (!walk->visit && end.raw < called.raw && address_within(called, page->address, page->size))
        foreign_add(walk, end, called.raw - end.raw, &native_stack);
}

/* Returns whether any frame but the fiber's first was called from C. */
static bool walk_frames(struct walk *walk, frame_list *frames)
{
    struct php *php = walk->php;
    struct slot page = {0};
    address_t releaser = {0}; /* the last frame on the VM stack, if a release called it */
    bool in_doubt = false, has_c_caller = false, closes_a_stream = false, is_included = false;
    for (size_t i = 0; i < frames->count; i++) {
        struct frame frame;
        if (!frame_open(php, frames->items[i], &frame) || frame_is_generators(php, &frame))
            continue;
        if (!own_frame(walk, &frame, &page)) {
            frames->count = i;
            break;
        }
        bool interrupts = interrupts_a_change(php, &frame);
        in_doubt |= closes_a_stream && !releases_cleanly(php, &frame);
        closes_a_stream =
            frame.info & CALL_IS_FROM_C && frame.function->is_user && may_close_a_stream(php, &frame);
        if (!(frame.info & CALL_IS_GENERATOR)) {
            scan_returning_frame(walk, &frame, releaser, &page);
            releaser = interrupts || closes_a_stream ? frame.address : address_of(0);
        }
        frame.lends_variables = is_included;
        is_included = frame.info & CALL_IS_FILE;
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
