#include "inspector/php/control_flow.h"

static bool never_continues(uint8_t code)
{
    return code == OP_EXIT || code == OP_THROW || code == OP_MATCH_ERROR;
}

/* A switch or a match has a constant array of distances. */
static bool table_has_jump(struct php *php, const struct frame *frame, uint32_t from, const uint8_t *op,
                           uint64_t distance)
{
    int64_t to_constant = (int32_t)load_u32(op, OP_OPERAND_2);
    struct zval constant =
        peek_zval(php, frame->function->ops, (uint64_t)from * OP_SIZE + (uint64_t)to_constant);
    struct table jumps =
        zval_type(constant) == TYPE_ARRAY ? peek_table(php, constant.target) : (struct table){0};
    for (uint32_t i = 0; i < jumps.used; i++) {
        struct zval jump = table_at(&jumps, i).value;
        if (zval_type(jump) == TYPE_INTEGER && jump.target.raw == distance)
            return true;
    }
    return false;
}

/* A jump holds the distance to its target in bytes. */
static bool jumps_to(struct php *php, const struct frame *frame, uint32_t from, uint32_t to)
{
    const uint8_t *op = frame_op(php, frame, from);
    uint64_t distance = (uint64_t)(to - from) * OP_SIZE;
    switch (op ? op[OP_CODE] : 0) {
    case OP_JMP:
        return load_u32(op, OP_OPERAND_1) == distance;
    case OP_JMPZ:
    case OP_JMPNZ:
    case OP_JMPZ_EX:
    case OP_JMPNZ_EX:
    case OP_JMP_SET:
    case OP_JMP_NULL:
    case OP_JMP_FRAMELESS:
    case OP_COALESCE:
    case OP_ASSERT_CHECK:
    case OP_BIND_INIT_STATIC_OR_JMP:
    case OP_FE_RESET_R:
    case OP_FE_RESET_RW:
        return load_u32(op, OP_OPERAND_2) == distance;
    case OP_JMPZNZ:
        return load_u32(op, OP_OPERAND_2) == distance || load_u32(op, OP_EXTENDED_VALUE) == distance;
    case OP_FE_FETCH_R:
    case OP_FE_FETCH_RW:
        return load_u32(op, OP_EXTENDED_VALUE) == distance;
    case OP_SWITCH_LONG:
    case OP_SWITCH_STRING:
    case OP_MATCH:
        return load_u32(op, OP_EXTENDED_VALUE) == distance || table_has_jump(php, frame, from, op, distance);
    default:
        return false;
    }
}

/* Where nothing jumps to `op`, it is dead code that was kept, and so was the rest of its branch. */
uint32_t previous_op(struct php *php, const struct frame *frame, uint32_t op)
{
    const uint8_t *before = frame_op(php, frame, op - 1);
    if (!before || !php_spend(php, 1))
        return NO_OP;
    for (uint32_t from = op - 1; never_continues(before[OP_CODE]) && from-- && php_spend(php, 1);) {
        if (jumps_to(php, frame, from, op))
            return from;
    }
    return op - 1;
}
