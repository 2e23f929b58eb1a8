/* Decodes compiled code as it is in memory, where the interpreter has specialized it, and its table of source
 * positions. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The instructions that matter for finding writes. Each stands for its specialized forms too. */
enum operation {
    OP_OTHER = '.',
    OP_EXTENDED_ARG = 'X',
    OP_LOAD_CONST = 'c',
    OP_LOAD_ATTR = 'a',
    OP_LOAD_METHOD = 'm',
    OP_LOAD_GLOBAL = 'g',
    OP_LOAD_NAME = 'n',
    OP_LOAD_FAST = 'f',
    OP_LOAD_DEREF = 'd',
    OP_STORE_ATTR = 'A',
    OP_STORE_GLOBAL = 'G',
    OP_STORE_NAME = 'N',
    OP_STORE_FAST = 'F',
    OP_STORE_DEREF = 'D',
    OP_STORE_SUBSCR = 'I',
    /* The decoder gives each of these as its two instructions. */
    OP_LOAD_FAST_LOAD_FAST = 'p',
    OP_STORE_FAST_LOAD_FAST = 'q',
    OP_STORE_FAST_STORE_FAST = 'P',
};

#define NO_COLUMN UINT32_MAX

/* Walks co_linetable. Only `table`, `size` and `next_line`, which is co_firstlineno, need to be set. */
struct position_cursor {
    const uint8_t *table;
    uint64_t size, at;
    uint32_t next_line;
    uint64_t end_unit;     /* the code unit after those that have this position */
    uint32_t line, column; /* where the expression starts */
};

/* Moves on to the position of a code unit. */
void position_seek(struct position_cursor *cursor, uint64_t unit);

struct instruction {
    enum operation operation;
    uint32_t index; /* in co_names, or among the frame's variables */
    uint32_t line, column;
};

struct decoder {
    unsigned minor;
    const uint8_t *units;
    uint64_t unit_count, next_unit;
    struct position_cursor positions;
    struct instruction second; /* of a pair; its operation is 0 if there is none */
};

/* False after the last instruction. */
bool decoder_next(struct decoder *decoder, struct instruction *instruction);
