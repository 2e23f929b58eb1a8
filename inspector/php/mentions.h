/* Finds PHP's private variables in the machine code of the functions that use them.
 * It tries each byte as an opcode, so it does not depend on how the compiler began the function: with a stack
 * protector, a profiler's call or padding. Some mentions are therefore false, and the caller checks each. */
#pragma once

#include "inspector/target/image.h"

enum {
    X86_COMPARE_WITH_BYTE = 0x83, /* that byte follows the operand, so the variable starts one byte later */
    X86_LOAD_BYTE = 0x8a,
    X86_LOAD = 0x8b,
    X86_LOAD_ADDRESS = 0x8d,
    X86_LOAD_AND_WIDEN_BYTE = 0xb6,
};

struct mentions {
    uint8_t opcode; /* of the latest one */
    address_t variable;

    address_t function;
    const uint8_t *code; /* the image's */
    uint64_t size, next;
};

/* There are none if the function is missing or cannot be read. */
struct mentions mentions_in(struct image *image, const char *function);

/* For a function that is not exported, and so has no size: those near its start. */
struct mentions mentions_near(struct image *image, address_t function);

/* Moves to the next operand that is relative to the instruction pointer. */
bool mentions_next(struct mentions *mentions);
