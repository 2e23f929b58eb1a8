#include "inspector/php/types/frames.h"

static bool never_continues(uint8_t code)
{
    return code == ZEND_EXIT || code == ZEND_THROW || code == ZEND_MATCH_ERROR;
}

/* The op2 of a switch or a match is a constant jump table: an array of byte offsets to the targets. */
static bool table_has_jump(struct php_heap *php, const struct frame *frame, uint32_t from, const uint8_t *op,
                           uint64_t distance)
{
    int64_t to_constant = (int32_t)load_u32(op, zend_op__op2);
    struct zval constant =
        peek_zval(php, frame->function->ops, (uint64_t)from * sizeof_zend_op + (uint64_t)to_constant);
    struct table jumps =
        zval_type(constant) == IS_ARRAY ? peek_table(php, constant.target) : (struct table){0};
    for (uint32_t i = 0; i < jumps.used; i++) {
        struct zval jump = table_at(&jumps, i).value;
        if (zval_type(jump) == IS_LONG && jump.target.raw == distance)
            return true;
    }
    return false;
}

/* A jump holds the distance to its target in bytes. */
static bool jumps_to(struct php_heap *php, const struct frame *frame, uint32_t from, uint32_t to)
{
    const uint8_t *op = frame_op(php, frame, from);
    uint64_t distance = (uint64_t)(to - from) * sizeof_zend_op;
    switch (op ? op[zend_op__opcode] : 0) {
    case ZEND_JMP:
        return load_u32(op, zend_op__op1) == distance;
    case ZEND_JMPZ:
    case ZEND_JMPNZ:
    case ZEND_JMPZ_EX:
    case ZEND_JMPNZ_EX:
    case ZEND_JMP_SET:
    case ZEND_JMP_NULL:
    case ZEND_JMP_FRAMELESS:
    case ZEND_COALESCE:
    case ZEND_ASSERT_CHECK:
    case ZEND_BIND_INIT_STATIC_OR_JMP:
    case ZEND_FE_RESET_R:
    case ZEND_FE_RESET_RW:
        return load_u32(op, zend_op__op2) == distance;
    case ZEND_JMPZNZ:
        return load_u32(op, zend_op__op2) == distance || load_u32(op, zend_op__extended_value) == distance;
    case ZEND_FE_FETCH_R:
    case ZEND_FE_FETCH_RW:
        return load_u32(op, zend_op__extended_value) == distance;
    case ZEND_SWITCH_LONG:
    case ZEND_SWITCH_STRING:
    case ZEND_MATCH:
        return load_u32(op, zend_op__extended_value) == distance ||
               table_has_jump(php, frame, from, op, distance);
    default:
        return false;
    }
}

/* If nothing jumps to `op`, it is dead code that the optimiser kept along with the rest of its branch, so `op
 * - 1` is the right answer. */
uint32_t previous_op(struct php_heap *php, const struct frame *frame, uint32_t op)
{
    const uint8_t *before = frame_op(php, frame, op - 1);
    if (!before || !php_charge_steps(php, 1))
        return NO_OP;
    for (uint32_t from = op - 1;
         never_continues(before[zend_op__opcode]) && from-- && php_charge_steps(php, 1);) {
        if (jumps_to(php, frame, from, op))
            return from;
    }
    return op - 1;
}
