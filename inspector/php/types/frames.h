/* What a frame of the VM holds, whether it is running or belongs to a generator or a fiber. */
#pragma once

#include "inspector/php/core/functions.h"
#include "inspector/php/core/walk.h"

struct frame {
    address_t address;
    const uint8_t *header;
    uint32_t info;
    struct function *function;
    uint32_t op;     /* the instruction that is under way, or NO_OP */
    address_t calls; /* the innermost call that is being set up */
    /* The frame belongs to a generator that is suspended. `calls` is then the outermost pending call, in the
     * generator's frozen call stack. `op` is NO_OP if the frame is at no yield, as before the generator
     * starts. */
    bool at_yield;
    /* The opline was moved back to the yield, which only 8.3 does, while it fetches from an iterator. */
    bool stepped_back;
    /* A file that this frame included is using its symbol table. Set by the caller of frame_open. */
    bool shares_symbol_table;
    /* The call is still being set up, and its slots beyond the arguments are stale. */
    bool unentered;
};

typedef VECTOR(address_t) frame_list;

/* Lists the frames from `first` along prev_execute_data. If the chain loops, warns and leaves the list
 * empty. */
void frames_list(struct php_heap *php, address_t first, frame_list *frames);

/* False for a frame that runs no function, such as the placeholder of a `yield from`. */
bool frame_open(struct php_heap *php, address_t address, struct frame *frame);

/* The bytes of an instruction, or null. */
const uint8_t *frame_op(struct php_heap *php, const struct frame *frame, uint32_t op);

/* Whether `offset` is that of a temporary. Operands are byte offsets from the start of the frame. */
bool frame_is_temporary(const struct frame *frame, uint32_t offset);

/* Gives the addresses of an instruction's op1, op2 and result; null for each that is not a temporary. */
void frame_operands(struct php_heap *php, const struct frame *frame, uint32_t op,
                    address_t slots[OP_OPERAND_COUNT]);

/* The generator that owns the frame, or else the frame's $this, or else null. */
address_t frame_this_or_generator(const struct frame *frame);

/* The frame's current source line; 0 in a built-in function. */
uint32_t frame_line(struct php_heap *php, const struct frame *frame);

/* Whether the frame belongs to a generator that is not running. Such a frame is walked as part of the
 * generator, and not as part of a stack. */
bool frame_is_suspended_generator(struct php_heap *php, const struct frame *frame);

void walk_frame(struct walk *walk, const struct frame *frame);

/* Walks what the frame may hold, beyond what walk_frame reports, while its current instruction waits for code
 * that it called: the operands, the partial result, and a $this whose reference the caller owns. Any of these
 * may be stale. */
void walk_operands(struct walk *walk, const struct frame *frame);

/* ---- calls.c ----
 * The calls that a frame has begun to set up: in `f($a, yield)`, f's frame already holds $a. */

/* The closure that a call runs. The frame's `func` points at the function embedded in the closure. */
static inline struct zval closure_of_call(const uint8_t *header)
{
    return zval_holding(address_back(load_address(header, zend_execute_data__func), zend_closure__func),
                        IS_OBJECT);
}

void walk_pending_calls(struct walk *walk, const struct frame *frame);

/* ---- control_flow.c ----
 * Steps backwards through a function's instructions, along a path that execution could have taken. */

/* Returns an instruction that may have run just before `op`, or NO_OP at the function's start. Usually that
 * is `op - 1`. But the optimiser drops whatever follows an `exit`, a `throw` or a `match` that must fail,
 * even the end of an enclosing call, so a branch that ends in such an instruction is skipped. */
uint32_t previous_op(struct php_heap *php, const struct frame *frame, uint32_t op);

/* ---- suspended_loops.c ----
 * A fiber may be suspended while a foreach is starting, inside a generator or a rewind(). Only the fiber's
 * native stack then holds the loop's iterator. The iterator is identified by the object that it iterates, and
 * only if the match is unambiguous. */

/* If `caller` is starting a foreach that has called `callee`, walks the loop's operand and records the loop
 * for suspended_loops_link. */
void walk_starting_loop(struct walk *walk, const struct frame *caller, address_t callee);

/* Adds a late edge from each recorded fiber to its loop's iterator. Every node must have its edges
 * already. */
void suspended_loops_link(struct php_heap *php);
