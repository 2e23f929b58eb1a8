/* A small stack machine that shows the count of every value after each instruction. It runs a program
 * as written, then with CGetL and UnsetL fused into PushL, and says what that saved.
 *
 *   stack_machine [FILE]      without a file, it runs the example below */
#include <inttypes.h>
#include <string.h>

#include "bytecode.h"
#include "sample.h"

static char example[] = "# $a = 'un' . 'knot'; $b = vec[$a, 17]; unset($a);\n"
                        "String un\nString knot\nConcat\nPopL 0\n"
                        "CGetL 0\nUnsetL 0\nInt 17\nNewVec 2\nPopL 1\n"
                        "# $c = idx($b, 0, null); unset($b);\n"
                        "CGetL 1\nUnsetL 1\nInt 0\nNull\nIdx\nPopL 2\n"
                        "# return $c . 'ted';\n"
                        "CGetL 2\nUnsetL 2\nString ted\nConcat\nRetC\n";

struct cost {
    size_t instructions, increments, decrements;
};

struct machine {
    struct uk_heap *heap;
    uk_value locals[LOCALS], stack[STACK_SLOTS];
    size_t depth;
    struct cost cost;
};

/* Scalars and static values have no count to change. */
static uk_value inc_ref(struct machine *machine, uk_value value)
{
    machine->cost.increments += uk_count(value) > 0;
    return uk_retain(value);
}

static void dec_ref(struct machine *machine, uk_value given)
{
    machine->cost.decrements += uk_count(given) > 0;
    uk_release(machine->heap, given);
}

static void push(struct machine *machine, uk_value given)
{
    machine->stack[machine->depth++] = given;
}

static uk_value pop(struct machine *machine)
{
    return uk_take(&machine->stack[--machine->depth]);
}

/* The elements move from the stack, so no count changes. */
static void new_vec(struct machine *machine, size_t count)
{
    struct uk_heap *heap = machine->heap;
    uk_value vec = need_value(heap, uk_vec_new(heap, count));
    machine->depth -= count;
    for (size_t i = 0; i < count; i++)
        need(heap, uk_vec_push(heap, &vec, uk_take(&machine->stack[machine->depth + i])));
    push(machine, vec);
}

/* The left string grows in place unless it is shared. Copying a shared string decrements the original's
 * count. */
static const char *concat(struct machine *machine)
{
    uk_value *left = &machine->stack[machine->depth - 2], right = left[1];
    if (uk_type_of(*left) != UK_STRING || uk_type_of(right) != UK_STRING)
        return "Concat takes two strings";
    machine->cost.decrements += uk_count(*left) > 1;
    need(machine->heap,
         uk_string_append(machine->heap, left, uk_string_bytes(right), uk_string_length(right)));
    dec_ref(machine, pop(machine));
    return NULL;
}

/* The result is retained before the vec is released, or it could be freed with the vec. */
static const char *idx(struct machine *machine)
{
    const uk_value *inputs = &machine->stack[machine->depth - 3];
    if (uk_type_of(inputs[0]) != UK_VEC || uk_type_of(inputs[1]) != UK_INT)
        return "Idx takes a vec, an integer and a default";
    size_t index = (size_t)uk_to_int(inputs[1]);
    uk_value result =
        inc_ref(machine, index < uk_vec_length(inputs[0]) ? uk_vec_get(inputs[0], index) : inputs[2]);
    for (int i = 0; i < 3; i++)
        dec_ref(machine, pop(machine));
    push(machine, result);
    return NULL;
}

static void use_local(struct machine *machine, enum opcode opcode, uk_value *local)
{
    if (opcode == OP_CGETL) {
        push(machine, inc_ref(machine, *local));
    } else if (opcode == OP_PUSHL) {
        push(machine, uk_take(local));
    } else {
        uk_value old = uk_take(local);
        *local = opcode == OP_POPL ? pop(machine) : uk_null();
        dec_ref(machine, old);
    }
}

/* Returns NULL, or what went wrong. RetC leaves the result on the stack. */
static const char *execute(struct machine *machine, struct instruction instruction)
{
    machine->cost.instructions++;
    switch (instruction.opcode) {
    case OP_NULL:
    case OP_INT:
    case OP_STRING:
        push(machine, instruction.operand);
        return NULL;
    case OP_NEWVEC:
        new_vec(machine, (size_t)uk_to_int(instruction.operand));
        return NULL;
    case OP_CONCAT:
        return concat(machine);
    case OP_IDX:
        return idx(machine);
    case OP_RETC:
        for (size_t i = 0; i < LOCALS; i++)
            dec_ref(machine, uk_take(&machine->locals[i]));
        return NULL;
    default:
        use_local(machine, instruction.opcode, &machine->locals[uk_to_int(instruction.operand)]);
        return NULL;
    }
}

static int print_value(uk_value value)
{
    switch (uk_type_of(value)) {
    case UK_INT:
        return printf("%" PRId64, uk_to_int(value));
    case UK_STRING:
        return printf("\"%s\"", uk_string_bytes(value));
    case UK_VEC:
        return printf("vec(%zu)", uk_vec_length(value));
    default:
        return printf("null");
    }
}

static void print_with_count(uk_value value)
{
    print_value(value);
    if (uk_count(value) > 0)
        printf(":c(%d)", uk_count(value));
    else if (uk_count(value) < 0)
        printf(":c(static)");
}

static void trace(const struct machine *machine, struct instruction instruction)
{
    enum { COLUMN = 18 };
    int width = printf("  %s ", opcode_name(instruction.opcode));
    width += uk_is_null(instruction.operand) ? 0 : print_value(instruction.operand);
    printf("%*s", width < COLUMN ? COLUMN - width : 1, "");
    for (size_t i = 0; i < LOCALS; i++) {
        if (uk_is_null(machine->locals[i]))
            continue;
        printf("$%zu=", i);
        print_with_count(machine->locals[i]);
        putchar(' ');
    }
    putchar('|');
    for (size_t i = 0; i < machine->depth; i++) {
        putchar(' ');
        print_with_count(machine->stack[i]);
    }
    putchar('\n');
}

static bool run(const char *title, const struct program *program, struct cost *cost)
{
    struct machine machine = {.heap = need_heap(NULL)};
    need(machine.heap, uk_root_add(machine.heap, "locals", machine.locals, LOCALS) &&
                           uk_root_add(machine.heap, "stack", machine.stack, STACK_SLOTS));
    printf("%s (locals | stack):\n", title);
    const char *fault = NULL;
    for (size_t i = 0; i < program->length && !(fault = execute(&machine, program->code[i])); i++)
        trace(&machine, program->code[i]);
    *cost = machine.cost;
    if (fault) {
        fprintf(stderr, "stack_machine: instruction %zu: %s\n", cost->instructions, fault);
    } else {
        uk_release(machine.heap, pop(&machine));
        printf("Instructions: %zu. Increments: %zu. Decrements: %zu. Values left: %" PRIu64 ".\n\n",
               cost->instructions, cost->increments, cost->decrements,
               uk_heap_figure(machine.heap, UK_FIGURE_VALUES));
    }
    uk_heap_destroy(machine.heap);
    return !fault;
}

int main(int argc, char **argv)
{
    if (argc > 2 || (argc == 2 && argv[1][0] == '-')) {
        fputs("usage: stack_machine [FILE]\n", stderr);
        return 2;
    }
    const char *name = argc == 2 ? argv[1] : "example";
    FILE *file = argc == 2 ? fopen(name, "r") : fmemopen(example, strlen(example), "r");
    if (!file) {
        perror(name);
        return 1;
    }
    static struct program program;
    size_t line;
    const char *fault = read_program(file, &program, &line);
    fclose(file);
    if (fault) {
        fprintf(stderr, "%s:%zu: %s\n", name, line, fault);
        return 1;
    }
    struct cost plain, fused;
    if (!run("As written", &program, &plain))
        return 1;
    fuse(&program);
    if (!run("With CGetL and UnsetL fused", &program, &fused))
        return 1;
    printf("Saved by fusing. Instructions: %zu. Increments: %zu. Decrements: %zu.\n",
           plain.instructions - fused.instructions, plain.increments - fused.increments,
           plain.decrements - fused.decrements);
    return 0;
}
