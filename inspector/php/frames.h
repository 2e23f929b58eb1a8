/* What a frame of the VM holds, whether it is running or belongs to a generator or a fiber. */
#pragma once

#include "inspector/php/functions.h"
#include "inspector/php/walk.h"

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
    bool stepped_back;    /* to its yield, as only 8.3 does while it fetches from an iterator */
    bool lends_variables; /* to a file that it has included. Set by whoever follows the links */
    bool unentered;       /* it is still being set up, and its slots beyond the arguments are stale */
};

typedef VECTOR(address_t) frame_list;

/* Follows the links from `first`. Leaves the list empty, with a warning, if they come back on themselves. */
void frames_list(struct php *php, address_t first, frame_list *frames);

/* False for a frame that runs no function, such as the placeholder of a `yield from`. */
bool frame_open(struct php *php, address_t address, struct frame *frame);

/* The bytes of an instruction, or null. */
const uint8_t *frame_op(struct php *php, const struct frame *frame, uint32_t op);

/* Instructions name a temporary by its distance from the start of the frame. */
bool frame_is_temporary(const struct frame *frame, uint32_t offset);

/* Where the temporaries that an instruction reads and writes are; null for an operand that is none. */
void frame_operands(struct php *php, const struct frame *frame, uint32_t op,
                    address_t slots[OP_OPERAND_COUNT]);

/* The object whose method the frame runs, or the generator that it belongs to; or null. */
address_t frame_subject(const struct frame *frame);

/* The line that it is at; 0 in a built-in function. */
uint32_t frame_line(struct php *php, const struct frame *frame);

/* Whether the frame belongs to a generator that is not running, and which therefore speaks for it. */
bool frame_is_generators(struct php *php, const struct frame *frame);

void walk_frame(struct walk *walk, const struct frame *frame);

/* What the frame may hold beyond that, while the instruction under way waits for code that it called: the
 * operands, the result so far, and a $this that the caller counts. Any of them may be stale. */
void walk_operands(struct walk *walk, const struct frame *frame);
