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
    /* It is a generator's, and waits at a yield. `calls` is then the outermost, in the generator's own
     * storage; and `op` is NO_OP if the frame is at no yield after all, as before it starts. */
    bool at_yield;
    bool stepped_back;        /* to its yield, as only 8.3 does while it fetches from an iterator */
    bool shares_symbol_table; /* to a file that it has included. Set by whoever follows the links */
    bool unentered;           /* it is still being set up, and its slots beyond the arguments are stale */
};

typedef VECTOR(address_t) frame_list;

/* Follows the links from `first`. Leaves the list empty, with a warning, if they come back on themselves. */
void frames_list(struct php_heap *php, address_t first, frame_list *frames);

/* False for a frame that runs no function, such as the placeholder of a `yield from`. */
bool frame_open(struct php_heap *php, address_t address, struct frame *frame);

/* The bytes of an instruction, or null. */
const uint8_t *frame_op(struct php_heap *php, const struct frame *frame, uint32_t op);

/* Instructions name a temporary by its distance from the start of the frame. */
bool frame_is_temporary(const struct frame *frame, uint32_t offset);

/* Where the temporaries that an instruction reads and writes are; null for an operand that is none. */
void frame_operands(struct php_heap *php, const struct frame *frame, uint32_t op,
                    address_t slots[OP_OPERAND_COUNT]);

/* The object whose method the frame runs, or the generator that it belongs to; or null. */
address_t frame_this_or_generator(const struct frame *frame);

/* The line that it is at; 0 in a built-in function. */
uint32_t frame_line(struct php_heap *php, const struct frame *frame);

/* Whether the frame belongs to a generator that is not running, and which therefore speaks for it. */
bool frame_is_suspended_generator(struct php_heap *php, const struct frame *frame);

void walk_frame(struct walk *walk, const struct frame *frame);

/* What the frame may hold beyond that, while the instruction under way waits for code that it called: the
 * operands, the result so far, and a $this that the caller counts. Any of them may be stale. */
void walk_operands(struct walk *walk, const struct frame *frame);

/* ---- calls.c ----
 * The calls that a frame has begun to set up: in `f($a, yield)`, f's frame already holds $a. */

/* A call to a closure points at the function inside it. */
static inline struct zval closure_of_call(const uint8_t *header)
{
    return zval_holding(address_back(load_address(header, zend_execute_data__func), zend_closure__func),
                        IS_OBJECT);
}

void walk_pending_calls(struct walk *walk, const struct frame *frame);

/* ---- control_flow.c ----
 * Goes back through a function's instructions along a path that execution could have taken. */

/* An instruction that may have run just before `op`, or NO_OP at the function's start. Mostly that is the one
 * before it. But the optimiser drops whatever follows an `exit`, a `throw` or a `match` that must fail, even
 * the end of a call around it; so this passes over a branch that ends in one of those. */
uint32_t previous_op(struct php_heap *php, const struct frame *frame, uint32_t op);

/* ---- suspended_loops.c ----
 * A fiber that is suspended while a foreach starts, inside a generator or a rewind(), holds the loop's
 * iterator on its native stack alone. The iterator is found by what it iterates, and only where there can be
 * no doubt. */

/* If `caller` is starting a loop that has called `callee`, walks the loop's operand and notes its iterator.
 */
void walk_starting_loop(struct walk *walk, const struct frame *caller, address_t callee);

/* Adds late edges to the iterators that were noted. Needs every row. */
void suspended_loops_link(struct php_heap *php);
