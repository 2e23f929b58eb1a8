/* The stack machine's programs: one instruction on each line, such as `CGetL 0`, and `#` for a comment. */
#ifndef UNKNOT_BYTECODE_H
#define UNKNOT_BYTECODE_H

#include <stdio.h>
#include <unknot/gc.h>

enum { LOCALS = 8, STACK_SLOTS = 32, MAX_INSTRUCTIONS = 256 };

enum opcode {
    OP_NULL,
    OP_INT,
    OP_STRING,
    OP_CGETL,
    OP_PUSHL,
    OP_POPL,
    OP_UNSETL,
    OP_NEWVEC,
    OP_CONCAT,
    OP_IDX,
    OP_RETC,
    OPCODES
};

struct instruction {
    enum opcode opcode;
    uk_value operand; /* an integer, a static string, or null */
};

struct program {
    struct instruction code[MAX_INSTRUCTIONS];
    size_t length;
};

const char *opcode_name(enum opcode opcode);

/* Returns NULL, or what is wrong at `*line`. A program that it accepts keeps within the stack and the
 * locals, and ends in RetC. */
const char *read_program(FILE *file, struct program *program, size_t *line);

/* Turns each CGetL that is followed by an UnsetL of the same local into one PushL. */
void fuse(struct program *program);

#endif
