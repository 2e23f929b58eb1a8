#include "inspector/php/types/frames.h"

enum role { ROLE_NONE, ROLE_BEGINS, ROLE_SENDS_ONE, ROLE_SENDS_MANY, ROLE_ENDS };

static const uint8_t roles[UINT8_MAX + 1] = {
    [ZEND_INIT_FCALL] = ROLE_BEGINS,
    [ZEND_INIT_FCALL_BY_NAME] = ROLE_BEGINS,
    [ZEND_INIT_NS_FCALL_BY_NAME] = ROLE_BEGINS,
    [ZEND_INIT_DYNAMIC_CALL] = ROLE_BEGINS,
    [ZEND_INIT_USER_CALL] = ROLE_BEGINS,
    [ZEND_INIT_METHOD_CALL] = ROLE_BEGINS,
    [ZEND_INIT_STATIC_METHOD_CALL] = ROLE_BEGINS,
    [ZEND_INIT_PARENT_PROPERTY_HOOK_CALL] = ROLE_BEGINS,
    [ZEND_NEW] = ROLE_BEGINS,
    [ZEND_SEND_VAL] = ROLE_SENDS_ONE,
    [ZEND_SEND_VAL_EX] = ROLE_SENDS_ONE,
    [ZEND_SEND_VAR] = ROLE_SENDS_ONE,
    [ZEND_SEND_VAR_EX] = ROLE_SENDS_ONE,
    [ZEND_SEND_VAR_NO_REF] = ROLE_SENDS_ONE,
    [ZEND_SEND_VAR_NO_REF_EX] = ROLE_SENDS_ONE,
    [ZEND_SEND_FUNC_ARG] = ROLE_SENDS_ONE,
    [ZEND_SEND_REF] = ROLE_SENDS_ONE,
    [ZEND_SEND_USER] = ROLE_SENDS_ONE,
    [ZEND_SEND_PLACEHOLDER] = ROLE_SENDS_ONE,
    [ZEND_SEND_ARRAY] = ROLE_SENDS_MANY,
    [ZEND_SEND_UNPACK] = ROLE_SENDS_MANY,
    [ZEND_CHECK_UNDEF_ARGS] = ROLE_SENDS_MANY,
    [ZEND_DO_FCALL] = ROLE_ENDS,
    [ZEND_DO_ICALL] = ROLE_ENDS,
    [ZEND_DO_UCALL] = ROLE_ENDS,
    [ZEND_DO_FCALL_BY_NAME] = ROLE_ENDS,
    [ZEND_CALLABLE_CONVERT] = ROLE_ENDS,
    [ZEND_CALLABLE_CONVERT_PARTIAL] = ROLE_ENDS,
};

/* Counts the arguments sent so far to the innermost pending call. Its frame gives only the final number, and
 * the slots not yet sent are stale. So this steps back from the instruction before `*op` to the one that
 * began the call, and leaves `*op` there. Returns false if no call is pending. */
static bool count_sent(struct php_heap *php, const struct frame *frame, uint32_t *op, uint32_t *count)
{
    uint32_t depth = 0;
    bool known = false;
    for (const uint8_t *bytes; (bytes = frame_op(php, frame, *op = previous_op(php, frame, *op)));) {
        enum role role = roles[bytes[zend_op__opcode]];
        if (role == ROLE_ENDS) {
            depth++;
        } else if (role == ROLE_BEGINS && depth) {
            depth--;
        } else if (role == ROLE_BEGINS) {
            *count = known ? *count : 0;
            return true;
        } else if (role != ROLE_NONE && !depth && !known) {
            /* Sending by name, or unpacking, keeps the frame's own num_args up to date. */
            known = true;
            if (role == ROLE_SENDS_ONE && bytes[zend_op__op2_type] != IS_CONST &&
                load_u32(bytes, zend_op__op2) < *count)
                *count = load_u32(bytes, zend_op__op2);
        }
    }
    return false;
}

/* The number of calls that are pending before `op`. It is cached, since many frames wait at one
 * instruction. */
static uint32_t count_open_calls(struct php_heap *php, const struct frame *frame, uint32_t op)
{
    uint64_t key = frame->function->ops.raw + (uint64_t)op * sizeof_zend_op - 1;
    uint32_t open = index_map_get(&php->open_calls, key), sent = 0;
    if (open != INDEX_NONE)
        return open;
    for (open = 0; count_sent(php, frame, &op, &sent);)
        open++;
    php->failed |= !index_map_put(&php->open_calls, key, open);
    return open;
}

/* `suspected` applies only to the arguments. The call's flags say reliably what else it holds. */
static void walk_call(struct walk *walk, const struct frame *frame, address_t call, uint32_t sent,
                      bool suspected)
{
    static const struct place_kind pending = {
        "pending call in %o", "(pending call)", .rank = RANK_BUILTIN,
        .remedy = "Suspend in a statement of its own, and make the call after it.", .may_be_stale = true};
    struct php_heap *php = walk->php;
    const uint8_t *header = peek_bytes(php, call, 0, ZEND_CALL_FRAME_BYTES + (uint64_t)sent * sizeof_zval);
    if (!header || !php_charge_steps(php, sent))
        return;
    struct place place = {.kind = &pending,
                          .owner = frame->function->owner,
                          .hidden = !php->process->gc_follows_calls,
                          .suspected = suspected};
    uint32_t info = load_u32(header, zend_execute_data__This__u1__type_info);
    for (uint64_t i = 0; i < sent; i++)
        walk_value(walk, place, load_zval(header, ZEND_CALL_FRAME_BYTES + i * sizeof_zval));
    place.suspected = false;
    if (info & ZEND_CALL_RELEASE_THIS)
        walk_object_at(walk, place, call, zend_execute_data__This);
    if (info & ZEND_CALL_CLOSURE)
        walk_value(walk, place, closure_of_call(header));
    if (info & ZEND_CALL_HAS_EXTRA_NAMED_PARAMS && php->layout->has_named_arguments)
        walk_value(walk, place,
                   zval_holding(load_address(header, zend_execute_data__extra_named_params), IS_ARRAY));
}

void walk_pending_calls(struct walk *walk, const struct frame *frame)
{
    struct php_heap *php = walk->php;
    const uint8_t *current = frame->calls.raw ? frame_op(php, frame, frame->op) : NULL;
    if (!current)
        return;
    /* A DO_FCALL has already taken its call off the list of pending calls, and an unpacking instruction
     * updates num_args as it goes, so both count as done. No other instruction has changed the list yet. */
    enum role role = roles[current[zend_op__opcode]];
    uint32_t op = role == ROLE_ENDS || role == ROLE_SENDS_MANY ? frame->op + 1 : frame->op;
    /* An argument that is sent by name is counted before its slot is set. */
    bool has_stale_slot = role == ROLE_SENDS_ONE && current[zend_op__op2_type] == IS_CONST;
    frame_list calls = {0};
    frames_list(php, frame->calls, &calls);
    /* A call that is pushed before it is entered links to the calling frame, and not to the next pending
     * call. */
    for (size_t i = 0; i < calls.count; i++) {
        if (calls.items[i].raw == frame->address.raw)
            calls.count = i;
    }
    /* If the instructions and the list disagree on the number of calls, all arguments are only suspected. */
    bool agree = count_open_calls(php, frame, op) == calls.count;
    for (size_t i = 0; i < calls.count; i++) {
        address_t call = calls.items[frame->at_yield ? calls.count - 1 - i : i];
        uint32_t sent = peek_u32(php, call, zend_execute_data__This__u2__num_args);
        bool known = agree && count_sent(php, frame, &op, &sent);
        walk_call(walk, frame, call, sent, !known || (has_stale_slot && !i));
    }
    VECTOR_FREE(&calls);
}
