#include "bytecode.h"

#include <stdlib.h>
#include <string.h>

enum operand { NO_OPERAND, NUMBER, TEXT, LOCAL, COUNT };

static const struct {
    const char *name;
    enum operand operand;
    int pops, pushes;
} opcodes[OPCODES] = {
    [OP_NULL] = {"Null", NO_OPERAND, 0, 1},     [OP_INT] = {"Int", NUMBER, 0, 1},
    [OP_STRING] = {"String", TEXT, 0, 1},       [OP_CGETL] = {"CGetL", LOCAL, 0, 1},
    [OP_PUSHL] = {"PushL", LOCAL, 0, 1},        [OP_POPL] = {"PopL", LOCAL, 1, 0},
    [OP_UNSETL] = {"UnsetL", LOCAL, 0, 0},      [OP_NEWVEC] = {"NewVec", COUNT, 0, 1},
    [OP_CONCAT] = {"Concat", NO_OPERAND, 2, 1}, [OP_IDX] = {"Idx", NO_OPERAND, 3, 1},
    [OP_RETC] = {"RetC", NO_OPERAND, 1, 0},
};

const char *opcode_name(enum opcode opcode)
{
    return opcodes[opcode].name;
}

static const char *parse_operand(enum operand kind, const char *text, uk_value *operand)
{
    *operand = uk_null();
    if (kind == NO_OPERAND)
        return *text ? "this instruction takes no operand" : NULL;
    if (kind == TEXT) {
        *operand = uk_static_string(text);
        return uk_is_null(*operand) ? "out of memory" : NULL;
    }
    char *end;
    long long number = strtoll(text, &end, 10);
    if (end == text || *end || number < UK_INT_MIN || number > UK_INT_MAX)
        return "this instruction takes a number of at most 63 bits";
    if (kind != NUMBER && (number < 0 || number >= (kind == LOCAL ? LOCALS : STACK_SLOTS + 1)))
        return kind == LOCAL ? "locals are numbered from 0 to 7" : "NewVec takes from 0 to 32 values";
    *operand = uk_int(number);
    return NULL;
}

static const char *parse_instruction(const char *text, struct instruction *instruction, int *depth)
{
    size_t length = strcspn(text, " ");
    enum opcode opcode = 0;
    while (opcode < OPCODES &&
           (strncmp(text, opcodes[opcode].name, length) != 0 || opcodes[opcode].name[length]))
        opcode++;
    if (opcode == OPCODES)
        return "no such instruction; there are Null, Int, String, CGetL, PushL, PopL, UnsetL, NewVec, "
               "Concat, Idx "
               "and RetC";
    instruction->opcode = opcode;
    const char *fault =
        parse_operand(opcodes[opcode].operand, text + length + (text[length] == ' '), &instruction->operand);
    if (fault)
        return fault;
    *depth -= opcode == OP_NEWVEC ? (int)uk_to_int(instruction->operand) : opcodes[opcode].pops;
    if (*depth < 0)
        return "the stack holds too few values for this";
    *depth += opcodes[opcode].pushes;
    if (opcode == OP_RETC && *depth)
        return "RetC needs exactly one value on the stack";
    return *depth > STACK_SLOTS ? "the stack holds at most 32 values" : NULL;
}

static bool has_returned(const struct program *program)
{
    return program->length && program->code[program->length - 1].opcode == OP_RETC;
}

const char *read_program(FILE *file, struct program *program, size_t *line)
{
    char text[256];
    int depth = 0;
    program->length = 0;
    for (*line = 1; fgets(text, sizeof text, file); ++*line) {
        if (!strchr(text, '\n') && !feof(file))
            return "a line has at most 254 characters";
        text[strcspn(text, "\n")] = '\0';
        if (text[0] == '\0' || text[0] == '#')
            continue;
        if (program->length == MAX_INSTRUCTIONS || has_returned(program))
            return "a program has at most 256 instructions, and none after RetC";
        const char *fault = parse_instruction(text, &program->code[program->length++], &depth);
        if (fault)
            return fault;
    }
    return has_returned(program) ? NULL : "the program must end in RetC";
}

void fuse(struct program *program)
{
    size_t kept = 0;
    for (size_t i = 0; i < program->length; i++) {
        struct instruction *last = kept ? &program->code[kept - 1] : NULL, next = program->code[i];
        if (last && last->opcode == OP_CGETL && next.opcode == OP_UNSETL &&
            uk_same(last->operand, next.operand))
            last->opcode = OP_PUSHL;
        else
            program->code[kept++] = next;
    }
    program->length = kept;
}
