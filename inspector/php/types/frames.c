#include "inspector/php/types/frames.h"

#define UNTIL_IT_ENDS "Let it run to its end, or drop it, when its work is done."

static const struct place_kind variable = {
    "$%m in %o", "$%m", .rank = RANK_VARIABLE, .variable = VARIABLE_LOCAL,
    .remedy = "Unset the variable before it suspends, or hold a WeakReference in it. " UNTIL_IT_ENDS};
static const struct place_kind this = {
    "$this in %o", "$this", .rank = RANK_VARIABLE,
    .remedy = "Make the method static, and pass it what it needs. " UNTIL_IT_ENDS};
static const struct place_kind closure = {"closure of %o", "(closure)", .rank = RANK_INTERNAL};
static const struct place_kind argument = {"argument of %o", "(argument *)", .rank = RANK_BUILTIN,
                                           .remedy = UNTIL_IT_ENDS};
static const struct place_kind named_arguments = {"named arguments of %o", "(named arguments)",
                                                  .rank = RANK_BUILTIN, .remedy = UNTIL_IT_ENDS};
static const struct place_kind all_variables = {"variables of %o", "(variables)", .rank = RANK_INTERNAL};
static const struct place_kind loop = {"foreach in %o", "(foreach)", .rank = RANK_BUILTIN,
                                       .remedy = UNTIL_IT_ENDS, .may_be_stale = true};
static const struct place_kind temporary = {"temporary in %o", "(temporary)", .rank = RANK_BUILTIN,
                                            .remedy = UNTIL_IT_ENDS, .may_be_stale = true};
static const struct place_kind pending = {"finally in %o", "(finally)", .rank = RANK_BUILTIN,
                                          .remedy = UNTIL_IT_ENDS, .may_be_stale = true};

void frames_list(struct php_heap *php, address_t first, frame_list *frames)
{
    /* Brent's cycle detection: a list that loops returns to the frame marked at the last power of two. */
    address_t marked = address_of(0);
    for (address_t at = first; peek_bytes(php, at, 0, ZEND_CALL_FRAME_BYTES);
         at = peek_address(php, at, zend_execute_data__prev_execute_data)) {
        if (at.raw == marked.raw || !php_charge_steps(php, STEPS_PER_EDGE)) {
            php_bad_pointer(php, at);
            frames->count = 0;
            return;
        }
        if (!VECTOR_PUSH(frames, at)) {
            php->failed = true;
            return;
        }
        if (!(frames->count & (frames->count - 1)))
            marked = at;
    }
}

/* To evaluate the default of a parameter that named arguments skip, the engine pushes the call's frame before
 * entering it. Only then is a frame at the RECV of a parameter that is within num_args but unset. */
static bool is_unentered(struct php_heap *php, const struct frame *frame)
{
    const uint8_t *op = frame_op(php, frame, frame->op);
    return op && (op[zend_op__opcode] == ZEND_RECV || op[zend_op__opcode] == ZEND_RECV_INIT) &&
           frame->op < load_u32(frame->header, zend_execute_data__This__u2__num_args) &&
           zval_type(peek_zval(php, frame->address,
                               ZEND_CALL_FRAME_BYTES + (uint64_t)frame->op * sizeof_zval)) == IS_UNDEF &&
           !(frame->info & ZEND_CALL_GENERATOR);
}

static bool yields_from_values(struct php_heap *php, address_t generator)
{
    return zval_type(peek_zval(php, generator, php->layout->zend_generator__values)) != IS_UNDEF;
}

/* In later releases a generator is also flagged as running while `yield from` fetches from an iterator,
 * although its frame is still at the yield. */
static bool waits_at_yield(struct php_heap *php, address_t generator)
{
    return !(peek_u8(php, generator, php->layout->zend_generator__flags) &
             ZEND_GENERATOR_CURRENTLY_RUNNING) ||
           yields_from_values(php, generator);
}

static bool op_is(struct php_heap *php, const struct frame *frame, uint32_t op, enum opcode code)
{
    const uint8_t *bytes = frame_op(php, frame, op);
    return bytes && bytes[zend_op__opcode] == code;
}

/* Finds the yield at which a generator is suspended. Before 8.4 its opline is just after the yield, except
 * that 8.3 moves the opline back while `yield from` fetches from an iterator. */
static uint32_t yield_op(struct php_heap *php, const struct frame *frame, address_t generator)
{
    bool is_past_yield = !php->layout->opline_stays_at_yield;
    if (frame->op == NO_OP)
        return NO_OP;
    if (is_past_yield && yields_from_values(php, generator)) {
        bool here = op_is(php, frame, frame->op, ZEND_YIELD_FROM),
             before = op_is(php, frame, frame->op - 1, ZEND_YIELD_FROM);
        return here == before ? NO_OP : frame->op - before;
    }
    uint32_t op = frame->op - is_past_yield;
    return op_is(php, frame, op, ZEND_YIELD) || op_is(php, frame, op, ZEND_YIELD_FROM) ? op : NO_OP;
}

static void find_yield(struct php_heap *php, struct frame *frame, address_t generator)
{
    uint32_t op = yield_op(php, frame, generator);
    frame->stepped_back = !php->layout->opline_stays_at_yield && op != NO_OP && op == frame->op;
    frame->op = op;
    frame->calls = peek_address(php, generator, php->layout->zend_generator__frozen_call_stack);
    frame->at_yield = true;
}

bool frame_open(struct php_heap *php, address_t address, struct frame *frame)
{
    const uint8_t *header = peek_bytes(php, address, 0, ZEND_CALL_FRAME_BYTES);
    struct function *function =
        header ? function_at(php, load_address(header, zend_execute_data__func)) : NULL;
    if (!function)
        return false;
    *frame = (struct frame){address, header, load_u32(header, zend_execute_data__This__u1__type_info),
                            function, .op = NO_OP};
    if (function->is_user) {
        frame->op = function_op_number(function, load_address(header, zend_execute_data__opline));
        frame->calls = load_address(header, zend_execute_data__call);
        frame->unentered = is_unentered(php, frame);
        if (frame->info & ZEND_CALL_GENERATOR && waits_at_yield(php, frame_this_or_generator(frame)))
            find_yield(php, frame, frame_this_or_generator(frame));
    }
    return true;
}

const uint8_t *frame_op(struct php_heap *php, const struct frame *frame, uint32_t op)
{
    return op < frame->function->op_count
               ? peek_bytes(php, frame->function->ops, (uint64_t)op * sizeof_zend_op, sizeof_zend_op)
               : NULL;
}

uint32_t frame_line(struct php_heap *php, const struct frame *frame)
{
    uint32_t op = frame->op;
    if (op == NO_OP)
        op = function_op_number(frame->function,
                                peek_address(php, php->globals.executor,
                                             php->layout->zend_executor_globals__opline_before_exception));
    const uint8_t *bytes = frame_op(php, frame, op == NO_OP ? 0 : op);
    return bytes ? load_u32(bytes, zend_op__lineno) : 0;
}

bool frame_is_suspended_generator(struct php_heap *php, const struct frame *frame)
{
    return frame->info & ZEND_CALL_GENERATOR &&
           !(peek_u8(php, load_address(frame->header, zend_execute_data__return_value),
                     php->layout->zend_generator__flags) &
             ZEND_GENERATOR_CURRENTLY_RUNNING);
}

address_t frame_this_or_generator(const struct frame *frame)
{
    if (frame->info & ZEND_CALL_GENERATOR)
        return load_address(frame->header, zend_execute_data__return_value);
    return (frame->info & Z_TYPE_MASK) == IS_OBJECT ? load_address(frame->header, zend_execute_data__This)
                                                    : address_of(0);
}

static struct place frame_place(const struct frame *frame, const struct place_kind *kind, bool hidden)
{
    return (struct place){.kind = kind, .owner = frame->function->owner, .hidden = hidden};
}

/* The bytes of `count` zval slots of the frame, starting at slot `first`; or null. */
static const uint8_t *frame_slots(struct php_heap *php, const struct frame *frame, uint64_t first,
                                  uint32_t count)
{
    const uint8_t *slots = peek_bytes(php, frame->address, ZEND_CALL_FRAME_BYTES + first * sizeof_zval,
                                      (uint64_t)count * sizeof_zval);
    return slots && php_charge_steps(php, count) ? slots : NULL;
}

static void walk_variables(struct walk *walk, const struct frame *frame)
{
    struct php_heap *php = walk->php;
    const struct function *function = frame->function;
    /* An included file uses the symbol table of the frame that included it. While the file runs, the shared
     * variables move to its frame and leave stale copies behind, so only the table tells where each variable
     * is. */
    if (frame->info & ZEND_CALL_CODE)
        return;
    if (frame->info & ZEND_CALL_HAS_SYMBOL_TABLE) {
        struct scope scope = {function->owner, &variable, NULL, &all_variables, USE_VARIABLES, true};
        /* PHP's collector visits a shared table from both frames, counts its values twice, and so never frees
         * them. */
        bool was_hidden = walk->hidden;
        walk->hidden |= frame->shares_symbol_table;
        walk_scope(walk, &scope, load_address(frame->header, zend_execute_data__symbol_table));
        walk->hidden = was_hidden;
        return;
    }
    const uint8_t *slots = frame_slots(php, frame, 0, function->variable_count);
    struct place place = frame_place(frame, &variable, false);
    for (uint64_t i = 0; slots && i < function->variable_count; i++) {
        struct zval value = load_zval(slots, i * sizeof_zval);
        if (!walk->visit && !zval_is_counted(value))
            continue;
        place.member = peek_address(php, function->variables, i * WORD);
        walk_value(walk, place, value);
    }
}

/* Walks the arguments that are not in variables: all those of a built-in function, and those beyond a user
 * function's declared parameters. */
static void walk_arguments(struct walk *walk, const struct frame *frame)
{
    const struct function *function = frame->function;
    uint32_t count = load_u32(frame->header, zend_execute_data__This__u2__num_args);
    bool hidden = !function->is_user;
    if (frame->info & ZEND_CALL_HAS_EXTRA_NAMED_PARAMS && walk->php->layout->has_named_arguments)
        walk_value(
            walk, frame_place(frame, &named_arguments, hidden),
            zval_holding(load_address(frame->header, zend_execute_data__extra_named_params), IS_ARRAY));
    if (function->is_user &&
        (!(frame->info & ZEND_CALL_FREE_EXTRA_ARGS) || count < function->parameter_count))
        return;
    count -= function->parameter_count;
    const uint8_t *slots =
        frame_slots(walk->php, frame, (uint64_t)function->variable_count + function->temporary_count, count);
    struct place place = frame_place(frame, &argument, hidden);
    for (uint64_t i = 0; slots && i < count; i++) {
        place.key = (struct key){KEY_INDEX, function->parameter_count + i + 1};
        walk_value(walk, place, load_zval(slots, i * sizeof_zval));
    }
}

bool frame_is_temporary(const struct frame *frame, uint32_t offset)
{
    const struct function *function = frame->function;
    uint64_t first = ZEND_CALL_FRAME_BYTES + (uint64_t)function->variable_count * sizeof_zval;
    return offset % sizeof_zval == 0 && offset >= first &&
           (offset - first) / sizeof_zval < function->temporary_count;
}

void frame_operands(struct php_heap *php, const struct frame *frame, uint32_t op,
                    address_t slots[OP_OPERAND_COUNT])
{
    const uint8_t *bytes = frame_op(php, frame, op);
    for (uint64_t i = 0; i < OP_OPERAND_COUNT; i++) {
        uint32_t offset = bytes ? load_u32(bytes, zend_op__op1 + i * sizeof offset) : 0;
        bool is_temporary =
            bytes && bytes[zend_op__op1_type + i] & IS_TMP_OR_VAR && frame_is_temporary(frame, offset);
        slots[i] = is_temporary ? address_add(frame->address, offset) : address_of(0);
    }
}

/* The next live range, from `*index` on, that contains the frame's current instruction; or null. */
static const uint8_t *next_live_range(struct php_heap *php, const struct frame *frame, uint32_t *index)
{
    while (*index < frame->function->range_count && php_charge_steps(php, 1)) {
        const uint8_t *range =
            peek_bytes(php, frame->function->ranges, (uint64_t)(*index)++ * sizeof_zend_live_range,
                       sizeof_zend_live_range);
        /* Live ranges are sorted by their start. */
        if (!range || load_u32(range, zend_live_range__start) > frame->op)
            break;
        if (frame->op < load_u32(range, zend_live_range__end))
            return range;
    }
    return NULL;
}

/* Whether the temporary at `offset` has been freed although its live range has not ended. A `return`, or a
 * jump out of several loops, first frees the temporary of each enclosing loop. Freeing one may run PHP code,
 * as closing a user's stream does. */
static bool is_released(struct php_heap *php, const struct frame *frame, uint32_t offset,
                        uint32_t range_start)
{
    for (uint32_t at = frame->op; at >= range_start && php_charge_steps(php, 1); at--) {
        const uint8_t *op = frame_op(php, frame, at);
        bool frees = op && (op[zend_op__opcode] == ZEND_FE_FREE || op[zend_op__opcode] == ZEND_FREE);
        if (frees && load_u32(op, zend_op__op1) == offset)
            return true;
        if (!op || (!frees && op[zend_op__opcode] != ZEND_FAST_CALL &&
                    op[zend_op__opcode] != ZEND_DISCARD_EXCEPTION))
            return false;
    }
    return false;
}

/* Before 8.4 PHP's collector assumes that every frame is just past a yield, and looks one instruction back.
 * So it misses a live range that starts at the current instruction. */
static bool is_missed_by_collector(const struct php_heap *php, const struct frame *frame,
                                   const uint8_t *range)
{
    return !php->layout->opline_stays_at_yield && !frame->at_yield &&
           load_u32(range, zend_live_range__start) == frame->op;
}

static void walk_temporaries(struct walk *walk, const struct frame *frame)
{
    struct php_heap *php = walk->php;
    uint32_t index = 0;
    for (const uint8_t *range; (range = next_live_range(php, frame, &index));) {
        uint32_t kind = load_u32(range, zend_live_range__var) & ZEND_LIVE_MASK;
        uint32_t offset = load_u32(range, zend_live_range__var) - kind;
        if (!frame_is_temporary(frame, offset) ||
            (kind != ZEND_LIVE_TMPVAR && kind != ZEND_LIVE_LOOP && kind != ZEND_LIVE_NEW) ||
            is_released(php, frame, offset, load_u32(range, zend_live_range__start)))
            continue;
        bool hidden = kind == ZEND_LIVE_NEW || is_missed_by_collector(php, frame, range);
        walk_zval_at(walk, frame_place(frame, kind == ZEND_LIVE_LOOP ? &loop : &temporary, hidden),
                     frame->address, offset);
    }
}

/* A yield sets its result to null. But the return value of a shared `yield from` delegate is stored there
 * before the generator resumes, and so before the result's live range starts. */
static void walk_yield_result(struct walk *walk, const struct frame *frame)
{
    const uint8_t *op = frame->at_yield ? frame_op(walk->php, frame, frame->op) : NULL;
    if (op && op[zend_op__opcode] == ZEND_YIELD_FROM && op[zend_op__result_type] & IS_TMP_OR_VAR &&
        frame_is_temporary(frame, load_u32(op, zend_op__result)))
        walk_zval_at(walk, frame_place(frame, &temporary, true), frame->address,
                     load_u32(op, zend_op__result));
}

/* 7.4's optimiser may give the slot of a value that is being returned to a temporary of the finally block. */
static bool is_in_live_range(struct php_heap *php, const struct frame *frame, uint32_t offset)
{
    uint32_t index = 0;
    for (const uint8_t *range; (range = next_live_range(php, frame, &index));) {
        if ((load_u32(range, zend_live_range__var) & ~(uint32_t)ZEND_LIVE_MASK) == offset)
            return true;
    }
    return false;
}

/* Whether the instruction may be part of a `return` or a jump that discards what the enclosing finally blocks
 * hold. */
static bool is_leaving(const uint8_t *op)
{
    return !op || op[zend_op__opcode] == ZEND_FE_FREE || op[zend_op__opcode] == ZEND_FREE ||
           op[zend_op__opcode] == ZEND_DISCARD_EXCEPTION;
}

/* A finally block holds the exception that it will throw again, or the value that it will return. */
static void walk_finally(struct walk *walk, const struct frame *frame, uint32_t last_op)
{
    struct php_heap *php = walk->php;
    const uint8_t *last = frame_op(php, frame, last_op);
    if (!last || last[zend_op__opcode] != ZEND_FAST_RET ||
        !frame_is_temporary(frame, load_u32(last, zend_op__op1)))
        return;
    address_t reason = address_add(frame->address, load_u32(last, zend_op__op1));
    struct place place = frame_place(frame, &pending, true);
    place.suspected = is_leaving(frame_op(php, frame, frame->op));
    walk_object_at(walk, place, reason, zval__value__obj);
    const uint8_t *caller = frame_op(php, frame, peek_u32(php, reason, zval__u2__opline_num));
    if (caller && caller[zend_op__op2_type] & IS_TMP_OR_VAR &&
        frame_is_temporary(frame, load_u32(caller, zend_op__op2)) &&
        !is_in_live_range(php, frame, load_u32(caller, zend_op__op2)))
        walk_zval_at(walk, place, frame->address, load_u32(caller, zend_op__op2));
}

static void walk_finally_blocks(struct walk *walk, const struct frame *frame)
{
    const struct function *function = frame->function;
    const uint8_t *try = peek_bytes(walk->php, function->tries, 0,
                                    (uint64_t)function->try_count * sizeof_zend_try_catch_element);
    for (uint32_t i = 0; try && i < function->try_count && php_charge_steps(walk->php, 1);
         i++, try += sizeof_zend_try_catch_element) {
        if (load_u32(try, zend_try_catch_element__finally_op) <= frame->op &&
            frame->op < load_u32(try, zend_try_catch_element__finally_end))
            walk_finally(walk, frame, load_u32(try, zend_try_catch_element__finally_end));
    }
}

/* By the time of a `return`, what the enclosing loops and finally blocks held has been released, although the
 * instruction is still inside their ranges. */
static bool is_returning(struct php_heap *php, const struct frame *frame)
{
    const uint8_t *op = frame_op(php, frame, frame->op);
    return op &&
           (op[zend_op__opcode] == ZEND_RETURN || op[zend_op__opcode] == ZEND_RETURN_BY_REF ||
            op[zend_op__opcode] == ZEND_GENERATOR_RETURN || op[zend_op__opcode] == ZEND_VERIFY_RETURN_TYPE);
}

/* Whether zend_call_function() made the frame, and holds its $this. An extension that hooks the executor has
 * the VM's own calls flagged in the same way, so a frame that such a call is waiting for does not count. */
static bool c_caller_holds_this(struct php_heap *php, const struct frame *frame)
{
    const uint32_t wanted = IS_OBJECT | ZEND_CALL_TOP | ZEND_CALL_DYNAMIC;
    struct frame caller;
    return php->layout->c_caller_holds_this &&
           (frame->info & (wanted | Z_TYPE_MASK | ZEND_CALL_CODE | ZEND_CALL_GENERATOR)) == wanted &&
           !(frame_open(php, load_address(frame->header, zend_execute_data__prev_execute_data), &caller) &&
             op_is(php, &caller, caller.op, ZEND_DO_FCALL));
}

void walk_frame(struct walk *walk, const struct frame *frame)
{
    if (frame->unentered)
        return;
    if (frame->info & ZEND_CALL_RELEASE_THIS)
        walk_object_at(walk, frame_place(frame, &this, false), frame->address, zend_execute_data__This);
    else if (c_caller_holds_this(walk->php, frame))
        walk_object_at(walk, frame_place(frame, &this, true), frame->address, zend_execute_data__This);
    if (frame->function->is_user)
        walk_variables(walk, frame);
    walk_arguments(walk, frame);
    if (frame->info & ZEND_CALL_CLOSURE)
        walk_value(walk, frame_place(frame, &closure, false), closure_of_call(frame->header));
    if (frame->op == NO_OP || is_returning(walk->php, frame))
        return;
    walk_temporaries(walk, frame);
    walk_yield_result(walk, frame);
    walk_finally_blocks(walk, frame);
    walk_pending_calls(walk, frame);
}

void walk_operands(struct walk *walk, const struct frame *frame)
{
    static const struct place_kind operand = {"operand in %o", "(operand)", .rank = RANK_BUILTIN,
                                              .remedy = UNTIL_IT_ENDS, .may_be_stale = true};
    static const struct place_kind result = {"result in %o", "(result so far)", .rank = RANK_BUILTIN,
                                             .remedy = UNTIL_IT_ENDS, .may_be_stale = true};
    static const struct place_kind borrowed_this = {"$this in %o", "$this", .rank = RANK_BUILTIN,
                                                    .remedy = UNTIL_IT_ENDS};
    struct php_heap *php = walk->php;
    if ((frame->info & (Z_TYPE_MASK | ZEND_CALL_RELEASE_THIS | ZEND_CALL_TOP)) ==
            (IS_OBJECT | ZEND_CALL_TOP) &&
        !c_caller_holds_this(php, frame))
        walk_object_at(walk, frame_place(frame, &borrowed_this, false), frame->address,
                       zend_execute_data__This);
    const uint8_t *op = frame_op(php, frame, frame->op);
    if (!op || frame->unentered)
        return;
    address_t slots[OP_OPERAND_COUNT];
    frame_operands(php, frame, frame->op, slots);
    for (size_t i = 0; i < OP_OPERAND_COUNT; i++)
        walk_zval_at(walk, frame_place(frame, i + 1 < OP_OPERAND_COUNT ? &operand : &result, false), slots[i],
                     0);
    /* An assignment to an element or a property has its value in a following OP_DATA instruction. */
    op = frame_op(php, frame, frame->op + 1);
    frame_operands(php, frame, op && op[zend_op__opcode] == ZEND_OP_DATA ? frame->op + 1 : NO_OP, slots);
    walk_zval_at(walk, frame_place(frame, &operand, false), slots[0], 0);
}
