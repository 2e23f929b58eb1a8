/* Reads a function's instructions once, from first to last, and tracks two facts about each variable and
 * temporary: which property or variable it stands for, and the class of the object that it holds. Jumps are
 * ignored, so a variable's class is that of the nearest assignment above. */
#include "inspector/php/passes/writes.h"

#include <ctype.h>
#include <strings.h>

enum { CLASS_NAME_LIMIT = 512 };

struct operand {
    /* A property here has a null owner. record_property finds its declaring class. */
    struct variable variable;
    address_t receiver; /* for a property: the class of its object, or null */
    address_t class;    /* of the object that the operand holds, or null */
};

struct scan {
    struct php_heap *php;
    struct write_index *index;
    const struct function *function;
    address_t scope;
    bool with_locals;
    struct operand *slots; /* the variables, then the temporaries */
    uint64_t slot_count;

    const uint8_t *op; /* the current instruction */
    address_t op_address;
    bool pushing; /* the latest call that began is of array_push() or the like */
    struct string
        joined_text; /* the constant that the instruction before this one put at the end of a string */
};

/* ---- Operands ---- */

enum position { OP1, OP2, RESULT };

static uint8_t type_at(const struct scan *scan, enum position position)
{
    return scan->op[zend_op__op1_type + position];
}

static uint32_t number_at(const struct scan *scan, enum position position)
{
    return load_u32(scan->op, zend_op__op1 + position * sizeof(uint32_t));
}

static struct operand *slot_at(const struct scan *scan, enum position position)
{
    uint64_t slot = ((uint64_t)number_at(scan, position) - ZEND_CALL_FRAME_BYTES) / sizeof_zval;
    return type_at(scan, position) & (IS_TMP_OR_VAR | IS_CV) && slot < scan->slot_count ? &scan->slots[slot]
                                                                                        : NULL;
}

static struct operand operand_at(const struct scan *scan, enum position position)
{
    const struct operand *slot = slot_at(scan, position);
    return slot ? *slot : (struct operand){0};
}

/* The string that a constant operand holds, or null. A constant is addressed from its instruction. */
static address_t constant_at(const struct scan *scan, enum position position)
{
    if (type_at(scan, position) != IS_CONST)
        return address_of(0);
    int64_t distance = (int32_t)number_at(scan, position);
    struct zval value = peek_zval(scan->php, address_of(scan->op_address.raw + (uint64_t)distance), 0);
    return zval_type(value) == IS_STRING ? value.target : address_of(0);
}

/* PHP's names of classes, functions and methods ignore case. */
static bool is_name(struct string string, const char *name)
{
    return string.length == strlen(name) && strncasecmp(string.bytes, name, string.length) == 0;
}

static bool is_one_of(struct string string, const char *const *names)
{
    while (*names && !is_name(string, *names))
        names++;
    return *names;
}

static address_t class_named(const struct scan *scan, address_t name_string)
{
    struct string name = peek_string(scan->php, name_string);
    char lower[CLASS_NAME_LIMIT];
    if (is_name(name, "self"))
        return scan->scope;
    if (name.length > sizeof lower)
        return address_of(0);
    for (size_t i = 0; i < name.length; i++)
        lower[i] = (char)tolower((unsigned char)name.bytes[i]);
    uint32_t place = index_map_get(&scan->index->class_by_name, hash_bytes(lower, name.length));
    return place == INDEX_NONE ? address_of(0) : table_at(&scan->index->classes, place).value.target;
}

/* The class that an operand names: by a constant, or as self, static or parent. */
static address_t class_at(const struct scan *scan, enum position position)
{
    if (type_at(scan, position) != IS_UNUSED)
        return class_named(scan, constant_at(scan, position));
    return (number_at(scan, position) & ZEND_FETCH_CLASS_MASK) == ZEND_FETCH_CLASS_PARENT
               ? peek_address(scan->php, scan->scope, zend_class_entry__parent)
               : scan->scope;
}

/* The class that the parameter of a RECV instruction is declared with, or null. */
static address_t parameter_class(const struct scan *scan)
{
    struct php_heap *php = scan->php;
    uint32_t parameter = number_at(scan, OP1) - 1, name_bit = php->layout->ZEND_TYPE_NAME_BIT;
    if (parameter >= scan->function->parameter_count)
        return address_of(0);
    address_t type =
        address_add(peek_address(php, scan->function->record, zend_op_array__arg_info),
                    (uint64_t)parameter * php->layout->sizeof_zend_arg_info + zend_arg_info__type);
    address_t name = peek_address(php, type, 0);
    /* In 7.4 a type is one word: a small code, or a pointer to the name with flags in its low bits. */
    if (!name_bit)
        return class_named(scan, address_of(name.raw & ~(uint64_t)(WORD - 1)));
    return peek_u32(php, type, zend_type__type_mask) & name_bit ? class_named(scan, name) : address_of(0);
}

static struct operand global_named(address_t name)
{
    return (struct operand){.variable = {.kind = VARIABLE_GLOBAL, .name = name}};
}

/* An unused first operand stands for $this. */
static struct operand property_operand(const struct scan *scan)
{
    return (struct operand){.variable = {.kind = VARIABLE_PROPERTY, .name = constant_at(scan, OP2)},
                            .receiver =
                                type_at(scan, OP1) == IS_UNUSED ? scan->scope : operand_at(scan, OP1).class};
}

static struct operand static_property_operand(const struct scan *scan)
{
    address_t name = constant_at(scan, OP1);
    struct property found = class_find_property(scan->php, class_at(scan, OP2), peek_string(scan->php, name));
    return (struct operand){.variable = {VARIABLE_STATIC_PROPERTY, .owner = found.declarer, name}};
}

/* A write to an element is a write to its array. Before 8.1, an element of $GLOBALS is a global. */
static struct operand element_operand(const struct scan *scan)
{
    struct operand array = operand_at(scan, OP1);
    if (array.variable.kind == VARIABLE_GLOBAL &&
        string_is(peek_string(scan->php, array.variable.name), "GLOBALS"))
        return global_named(constant_at(scan, OP2));
    array.class = address_of(0);
    return array;
}

/* ---- Writes ---- */

static void add_write(struct scan *scan, struct operand target, enum write_kind kind)
{
    struct write write = {variable_key(scan->php, target.variable),
                          scan->function,
                          scan->scope,
                          target.receiver,
                          load_u32(scan->op, zend_op__lineno),
                          kind};
    scan->php->failed |=
        php_charge_steps(scan->php, STEPS_PER_NAME) && !VECTOR_PUSH(&scan->index->writes, write);
}

static void record_property(struct scan *scan, struct operand target, enum write_kind kind)
{
    struct string name = peek_string(scan->php, target.variable.name);
    struct property found =
        class_find_property(scan->php, target.receiver.raw ? target.receiver : scan->scope, name);
    /* An undeclared property is dynamic, or belongs to a subclass. */
    target.variable.owner = found.declarer.raw ? found.declarer : target.receiver;
    if (target.variable.owner.raw)
        add_write(scan, target, kind);
    if (target.receiver.raw || (found.declarer.raw && !(found.flags & ZEND_ACC_PUBLIC)))
        return;
    target.variable.owner = address_of(0);
    add_write(scan, target, kind);
}

static void record(struct scan *scan, struct operand target, enum write_kind kind)
{
    if (!target.variable.name.raw || (target.variable.kind == VARIABLE_LOCAL && !scan->with_locals))
        return;
    if (target.variable.kind == VARIABLE_PROPERTY)
        record_property(scan, target, kind);
    else
        add_write(scan, target, kind);
}

/* The value of such an assignment is in the next instruction. A constant neither grows nor closes a cycle. */
static void record_assignment(struct scan *scan, struct operand target)
{
    if (peek_u8(scan->php, scan->op_address, sizeof_zend_op + zend_op__op1_type) != IS_CONST)
        record(scan, target, WRITE_ASSIGN);
}

static void follow_assignment(struct scan *scan)
{
    struct operand *target = slot_at(scan, OP1), value = operand_at(scan, OP2);
    if (!target)
        return;
    if (scan->op[zend_op__opcode] == ZEND_ASSIGN_REF && value.variable.kind != VARIABLE_NONE) {
        *target = value;
        return;
    }
    if (type_at(scan, OP2) != IS_CONST)
        record(scan, *target, WRITE_ASSIGN);
    target->class = value.class;
}

static void record_call(struct scan *scan, uint64_t key, bool has_constant)
{
    struct write call = {key, scan->function, scan->scope, .line = load_u32(scan->op, zend_op__lineno),
                         .kind = has_constant ? WRITE_INVOKE_CONSTANT : WRITE_INVOKE};
    scan->php->failed |=
        php_charge_steps(scan->php, STEPS_PER_NAME) && !VECTOR_PUSH(&scan->index->writes, call);
}

static struct string after_last(struct string string, char separator)
{
    const char *at = memrchr(string.bytes, separator, string.length);
    return at ? (struct string){at + 1, string.length - (uint64_t)(at + 1 - string.bytes)} : string;
}

static void follow_include(struct scan *scan)
{
    uint32_t kind = load_u32(scan->op, zend_op__extended_value);
    bool repeats = kind == ZEND_INCLUDE || kind == ZEND_REQUIRE;
    const char *name = repeats ? CALL_OF_INCLUDE : kind == ZEND_EVAL ? CALL_OF_EVAL : CALL_OF_INCLUDE_ONCE;
    struct string path = peek_string(scan->php, constant_at(scan, OP1));
    record_call(scan, call_key((struct string){name, strlen(name)}, false), path.length);
    struct string ending = path.length ? path : scan->joined_text;
    if (repeats && ending.length)
        record_call(scan, call_key(after_last(ending, '/'), false), true);
}

/* Since 8.4, some built-in functions are called by one instruction, which has their number. */
static void follow_frameless_call(struct scan *scan)
{
    struct php_heap *php = scan->php;
    address_t function = peek_address(php, scan->index->frameless,
                                      (uint64_t)load_u32(scan->op, zend_op__extended_value) * WORD);
    record_call(scan,
                call_key(peek_string(php, peek_address(php, function, zend_op_array__function_name)), false),
                type_at(scan, OP1) == IS_CONST);
}

/* The instruction that passes a constant first argument directly follows the one that begins the call. */
static bool passes_constant(const struct scan *scan)
{
    const uint8_t *next = php_view(scan->php, address_add(scan->op_address, sizeof_zend_op), sizeof_zend_op);
    return next && (next[zend_op__opcode] == ZEND_SEND_VAL || next[zend_op__opcode] == ZEND_SEND_VAL_EX) &&
           next[zend_op__op1_type] == IS_CONST;
}

static void follow_call(struct scan *scan)
{
    static const char *const functions[] = {"array_push", "array_unshift", "array_splice", NULL};
    static const char *const methods[] = {"add",       "append", "attach", "enqueue", "insert",
                                          "offsetSet", "push",   "put",    "unshift", NULL};
    /* In a namespace, an unqualified function has the namespace before its name. */
    struct string name = after_last(peek_string(scan->php, constant_at(scan, OP2)), '\\');
    uint8_t opcode = scan->op[zend_op__opcode];
    bool is_method = opcode == ZEND_INIT_METHOD_CALL || opcode == ZEND_INIT_STATIC_METHOD_CALL;
    scan->pushing = !is_method && is_one_of(name, functions);
    record_call(scan, call_key(name, is_method), passes_constant(scan));
    if (opcode == ZEND_INIT_METHOD_CALL && is_one_of(name, methods))
        record(scan, operand_at(scan, OP1), WRITE_CALL);
}

static void follow_writes(struct scan *scan)
{
    switch (scan->op[zend_op__opcode]) {
    case ZEND_ASSIGN:
    case ZEND_ASSIGN_REF:
        follow_assignment(scan);
        break;
    case ZEND_BIND_GLOBAL:
        if (slot_at(scan, OP1))
            *slot_at(scan, OP1) = global_named(constant_at(scan, OP2));
        break;
    case ZEND_ASSIGN_OP:
        record(scan, operand_at(scan, OP1), WRITE_APPEND);
        break;
    case ZEND_ASSIGN_DIM:
    case ZEND_ASSIGN_DIM_OP:
        record(scan, element_operand(scan), WRITE_APPEND);
        break;
    case ZEND_ASSIGN_OBJ:
    case ZEND_ASSIGN_OBJ_REF:
        record_assignment(scan, property_operand(scan));
        break;
    case ZEND_ASSIGN_OBJ_OP:
        record(scan, property_operand(scan), WRITE_APPEND);
        break;
    case ZEND_ASSIGN_STATIC_PROP:
    case ZEND_ASSIGN_STATIC_PROP_REF:
        record_assignment(scan, static_property_operand(scan));
        break;
    case ZEND_ASSIGN_STATIC_PROP_OP:
        record(scan, static_property_operand(scan), WRITE_APPEND);
        break;
    case ZEND_INIT_FCALL:
    case ZEND_INIT_FCALL_BY_NAME:
    case ZEND_INIT_NS_FCALL_BY_NAME:
    case ZEND_INIT_METHOD_CALL:
    case ZEND_INIT_STATIC_METHOD_CALL:
        follow_call(scan);
        break;
    case ZEND_FRAMELESS_ICALL_2:
    case ZEND_FRAMELESS_ICALL_3:
        follow_frameless_call(scan);
        break;
    case ZEND_INCLUDE_OR_EVAL:
        follow_include(scan);
        break;
    case ZEND_SEND_REF:
    case ZEND_SEND_VAR_EX:
    case ZEND_SEND_FUNC_ARG:
        if (scan->pushing)
            record(scan, operand_at(scan, OP1), WRITE_APPEND);
        scan->pushing = false;
        break;
    default:
        break;
    }
}

static struct operand result_of(const struct scan *scan)
{
    switch (scan->op[zend_op__opcode]) {
    case ZEND_FETCH_THIS:
        return (struct operand){.class = scan->scope};
    case ZEND_NEW:
        return (struct operand){.class = class_at(scan, OP1)};
    case ZEND_RECV:
    case ZEND_RECV_INIT:
        return (struct operand){.class = parameter_class(scan)};
    case ZEND_ASSIGN:
        return (struct operand){.class = operand_at(scan, OP2).class};
    case ZEND_MAKE_REF:
        return operand_at(scan, OP1);
    case ZEND_FETCH_R:
    case ZEND_FETCH_W:
    case ZEND_FETCH_RW:
    case ZEND_FETCH_FUNC_ARG:
        return load_u32(scan->op, zend_op__extended_value) & ZEND_FETCH_GLOBAL
                   ? global_named(constant_at(scan, OP1))
                   : (struct operand){0};
    case ZEND_FETCH_DIM_R:
    case ZEND_FETCH_DIM_W:
    case ZEND_FETCH_DIM_RW:
    case ZEND_FETCH_DIM_FUNC_ARG:
        return element_operand(scan);
    case ZEND_FETCH_OBJ_R:
    case ZEND_FETCH_OBJ_W:
    case ZEND_FETCH_OBJ_RW:
    case ZEND_FETCH_OBJ_FUNC_ARG:
        return property_operand(scan);
    case ZEND_FETCH_STATIC_PROP_R:
    case ZEND_FETCH_STATIC_PROP_W:
    case ZEND_FETCH_STATIC_PROP_RW:
    case ZEND_FETCH_STATIC_PROP_FUNC_ARG:
        return static_property_operand(scan);
    default:
        return (struct operand){0};
    }
}

static void follow_instruction(struct scan *scan)
{
    struct operand result = result_of(scan), *slot = slot_at(scan, RESULT);
    follow_writes(scan);
    uint8_t opcode = scan->op[zend_op__opcode];
    bool joins = opcode == ZEND_CONCAT || opcode == ZEND_FAST_CONCAT || opcode == ZEND_ROPE_END;
    scan->joined_text = joins ? peek_string(scan->php, constant_at(scan, OP2)) : (struct string){"", 0};
    /* A variable that receives a result still stands for itself. */
    if (slot && type_at(scan, RESULT) & IS_CV)
        slot->class = result.class;
    else if (slot)
        *slot = result;
}

void write_scan(struct php_heap *php, struct write_index *index, const struct function *function,
                address_t scope, bool with_locals)
{
    struct scan scan = {
        php,   index,       function,
        scope, with_locals, .slot_count = (uint64_t)function->variable_count + function->temporary_count};
    if (!php_charge_steps(php, STEPS_PER_EDGE * scan.slot_count + function->op_count))
        return;
    const uint8_t *ops = peek_bytes(php, function->ops, 0, (uint64_t)function->op_count * sizeof_zend_op);
    if (!ops)
        return;
    if (!(scan.slots = calloc(scan.slot_count + 1, sizeof *scan.slots))) {
        php->failed = true;
        return;
    }
    /* The variables of a file's top-level code are globals, unless a function has included the file. */
    for (uint64_t i = 0; i < function->variable_count; i++) {
        address_t name = peek_address(php, function->variables, i * WORD);
        scan.slots[i] = function->name_string.raw
                            ? (struct operand){.variable = {VARIABLE_LOCAL, .owner = function->ops, name}}
                            : global_named(name);
    }
    for (uint64_t i = 0; i < function->op_count; i++) {
        scan.op = ops + i * sizeof_zend_op;
        scan.op_address = address_add(function->ops, i * sizeof_zend_op);
        follow_instruction(&scan);
    }
    free(scan.slots);
}
