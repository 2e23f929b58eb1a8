#include "inspector/php/core/opaque.h"
#include "inspector/php/types/frames.h"
#include "inspector/php/types/types.h"

#include <strings.h>

static const struct place_kind callback = {"Fiber (callback)", "(callback)", .rank = RANK_BUILTIN,
                                           .remedy =
                                               "Give the fiber a static closure, or let it run to its end."};
static const struct place_kind result = {"Fiber (return value)", "(return value)", .rank = RANK_BUILTIN,
                                         .remedy = "Take the return value, and then drop the fiber."};
static const struct place_kind native_stack = {
    "Fiber (C variable)", "(C variable)", .rank = RANK_BUILTIN,
    .remedy = "Let the fiber run to its end, or suspend it outside the callbacks of built-in functions."};

void claim_vm_stack(struct php_heap *php, address_t address, node_id node, enum use use)
{
    struct slot page;
    while (memory_find(&php->memory, address, &page) && claim_slot(php, &page, node, use))
        address = peek_address(php, page.address, zend_vm_stack__prev);
}

/* Claims the VM stack page that contains a frame. Returns false if the page belongs to another stack, as it
 * may after a bad link. */
static bool claim_frame_page(struct walk *walk, const struct frame *frame, struct slot *page)
{
    if (frame->info & ZEND_CALL_GENERATOR || address_within(frame->address, page->address, page->size))
        return true;
    return walk_claim(walk, frame->address, ZEND_CALL_FRAME_BYTES, USE_FRAME, page);
}

static bool runs(struct php_heap *php, const struct frame *frame, const char *function)
{
    struct string name = peek_string(php, frame->function->name_string);
    return name.length == strlen(function) && strncasecmp(name.bytes, function, name.length) == 0;
}

/* The methods of a user's stream wrapper or filter that run when the stream is released. */
static bool may_close_a_stream(struct php_heap *php, const struct frame *frame)
{
    static const char *const methods[] = {"stream_close", "stream_flush", "stream_write", "stream_seek",
                                          "dir_closedir", "filter",       "onclose"};
    for (size_t i = 0; i < sizeof methods / sizeof *methods; i++) {
        if (runs(php, frame, methods[i]))
            return true;
    }
    return false;
}

/* Whether the frame is at an operation that is known to clear a value's slot before it releases the value. */
static bool unlinks_before_release(struct php_heap *php, const struct frame *frame)
{
    const uint8_t *op = frame_op(php, frame, frame->op);
    if (!frame->function->is_user)
        return !frame_this_or_generator(frame).raw;
    switch (op ? op[zend_op__opcode] : 0) {
    case ZEND_ASSIGN:
    case ZEND_UNSET_CV:
    case ZEND_FREE:
    case ZEND_FE_FREE:
    case ZEND_DO_FCALL:
    case ZEND_DO_ICALL:
    case ZEND_DO_UCALL:
    case ZEND_DO_FCALL_BY_NAME:
        return true;
    default:
        return false;
    }
}

/* Whether the frame runs in the middle of a mutation that leaves pointers without references behind them. A
 * destructor is one case: its caller has released some values and still points at them. An SplHeap's
 * comparison is the other, since an element is then in two places. The structure being changed is held by the
 * frames from this one outwards, so treating their values as suspected keeps it alive. */
static bool interrupts_mutation(struct php_heap *php, const struct frame *frame)
{
    struct object subject;
    if ((frame->function->is_user && !(frame->info & ZEND_CALL_TOP)) ||
        !object_open(php, frame_this_or_generator(frame), &subject))
        return false;
    return subject.class->family == FAMILY_HEAP || subject.class->family == FAMILY_PRIORITY_QUEUE ||
           load_u32(subject.header, zend_refcounted_h__u__type_info) & IS_OBJ_DESTRUCTOR_CALLED;
}

/* Walks a frame whose values may be stale: its edges are suspected, and bad pointers give no warning. */
static void walk_as_suspected(struct walk *walk, const struct frame *frame,
                              void (*walk_values)(struct walk *, const struct frame *))
{
    bool was_speculative = walk->php->speculative;
    walk->suspected = walk->php->speculative = true;
    walk_values(walk, frame);
    walk->suspected = false;
    walk->php->speculative = was_speculative;
}

/* A returning call is unlinked from the chain of frames before it releases its variables, and releasing them
 * may run PHP code. Its frame is still on the VM stack, between `caller` and `called`, so that gap is scanned
 * conservatively. */
static void scan_returning_frame(struct walk *walk, const struct frame *caller, address_t called,
                                 const struct slot *page)
{
    const struct function *function = caller->function;
    uint64_t slots = function->is_user ? (uint64_t)function->variable_count + function->temporary_count
                                       : load_u32(caller->header, zend_execute_data__This__u2__num_args);
    address_t end = address_add(caller->address, ZEND_CALL_FRAME_BYTES + slots * sizeof_zval);
    if (!walk->visit && end.raw < called.raw && address_within(called, page->address, page->size))
        opaque_add(walk, end, called.raw - end.raw, &native_stack);
}

/* The wrapper whose stream_close() the frame is, if PHP called it to close the stream; otherwise null. Any
 * built-in function but fclose() might have been given the method as a callback. */
static address_t closing_wrapper(struct php_heap *php, const struct frame *frame)
{
    const uint32_t from_c = ZEND_CALL_TOP | ZEND_CALL_DYNAMIC;
    struct frame caller;
    bool closes =
        (frame->info & (from_c | ZEND_CALL_GENERATOR)) == from_c && runs(php, frame, "stream_close") &&
        frame_open(php, load_address(frame->header, zend_execute_data__prev_execute_data), &caller) &&
        (caller.function->is_user || runs(php, &caller, "fclose"));
    return closes ? frame_this_or_generator(frame) : address_of(0);
}

/* Returns whether any frame but the fiber's first was called from C. */
static bool walk_frames(struct walk *walk, frame_list *frames, struct page_run c_stack)
{
    struct php_heap *php = walk->php;
    struct slot page = {0};
    /* The previous frame on the VM stack, if the release of a value may have called it. */
    address_t release_callee = {0};
    bool may_be_stale = false, has_c_caller = false, closes_a_stream = false, is_included = false;
    for (size_t i = 0; i < frames->count; i++) {
        struct frame frame;
        if (!frame_open(php, frames->items[i], &frame) || frame_is_suspended_generator(php, &frame))
            continue;
        if (!claim_frame_page(walk, &frame, &page)) {
            frames->count = i;
            break;
        }
        bool interrupts = interrupts_mutation(php, &frame);
        may_be_stale |= closes_a_stream && !unlinks_before_release(php, &frame);
        closes_a_stream =
            frame.info & ZEND_CALL_TOP && frame.function->is_user && may_close_a_stream(php, &frame);
        if (!(frame.info & ZEND_CALL_GENERATOR)) {
            scan_returning_frame(walk, &frame, release_callee, &page);
            release_callee = interrupts || closes_a_stream ? frame.address : address_of(0);
        }
        frame.shares_symbol_table = is_included;
        is_included = frame.info & ZEND_CALL_CODE;
        if (may_be_stale || (interrupts && !frame.function->is_user)) {
            walk_as_suspected(walk, &frame, walk_frame);
        } else {
            walk_frame(walk, &frame);
            if (i)
                walk_starting_loop(walk, &frame, frames->items[i - 1]);
            address_t wrapper = closes_a_stream ? closing_wrapper(php, &frame) : address_of(0);
            if (wrapper.raw)
                walk_closing_stream(walk, wrapper, c_stack);
        }
        may_be_stale |= interrupts;
        /* The last frame is the engine's, and always calls the fiber's function from C, so that call is
         * ignored. */
        has_c_caller |= frame.info & ZEND_CALL_TOP && i + 2 < frames->count;
    }
    return has_c_caller;
}

/* The part of the fiber's C stack that is in use, innermost first. */
static struct page_run native_stack_of(struct walk *walk, const struct object *object, address_t stack)
{
    enum { STACK_LIMIT = 256 << 10 };
    address_t pointer = load_address(object->header, zend_fiber__context__handle);
    address_t start = peek_address(walk->php, stack, zend_fiber_stack__pointer);
    uint64_t size = peek_address(walk->php, stack, zend_fiber_stack__size).raw;
    if (!address_within(pointer, start, size))
        return (struct page_run){0};
    size -= pointer.raw - start.raw;
    return (struct page_run){pointer, size < STACK_LIMIT ? size : STACK_LIMIT};
}

void walk_fiber(struct walk *walk, const struct object *object)
{
    struct php_heap *php = walk->php;
    const struct php_layout *layout = php->layout;
    if (!layout->zend_fiber__result || object->slot.size < (uint64_t)layout->zend_fiber__result + sizeof_zval)
        return;
    walk_zval_at(walk, object_place(object, &callback), object->address,
                 layout->zend_fiber__fci + zend_fcall_info__function_name);
    walk_zval_at(walk, object_place(object, &result), object->address, layout->zend_fiber__result);
    /* A fiber that is waiting for another fiber that it resumed is still part of the running call stack. */
    if (load_u32(object->header, layout->zend_fiber__context__status) != ZEND_FIBER_STATUS_SUSPENDED ||
        load_u64(object->header, layout->zend_fiber__caller))
        return;

    address_t stack = load_address(object->header, layout->zend_fiber__context__stack);
    claim(php, stack, walk->node, USE_STATE);
    walk->hidden |= !php->process->gc_follows_fibers;
    frame_list frames = {0};
    frames_list(php, load_address(object->header, layout->zend_fiber__execute_data), &frames);
    struct page_run c_stack = native_stack_of(walk, object, stack);
    if (walk_frames(walk, &frames, c_stack) && !walk->visit) {
        for (size_t i = 0; i < frames.count; i++) {
            struct frame frame;
            if (frame_open(php, frames.items[i], &frame) && !frame_is_suspended_generator(php, &frame))
                walk_as_suspected(walk, &frame, walk_operands);
        }
        opaque_add(walk, c_stack.start, c_stack.size, &native_stack);
    }
    VECTOR_FREE(&frames);
}
