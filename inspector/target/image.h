/* What a reader sees of a target: its memory, mappings, threads, symbols and native stacks.
 * It is the same for a process, a core file and a snapshot. Every byte in it is untrusted.
 * Whatever these functions return belongs to the image, and lasts as long. One thread uses an image. */
#pragma once

#include "inspector/base/address.h"

#include <stddef.h>

struct image;

void image_destroy(struct image *image);

/* The process id, as the machine that took the capture saw it. */
int32_t image_pid(const struct image *image);
/* The path of the program, as the target knows it; empty if unknown. */
const char *image_program(const struct image *image);
/* For a running process, writes up to `limit` ids of its children and returns how many it wrote. */
size_t image_children(const struct image *image, int32_t *children, size_t limit);

/* What the image is known to lack, such as a library that a core file needs. */
size_t image_warning_count(const struct image *image);
const char *image_warning(const struct image *image, size_t index);
/* Null, unless a read has failed because a core file was made without that memory. It is also a warning. */
const char *image_omission(const struct image *image);

/* ---- Memory ---- */

/* Our copy of `size` bytes, or null unless all of them are readable. It is aligned as `address` is.
 * A call costs a few nanoseconds; take one view of a whole chunk or table where that matters. */
const void *image_view(struct image *image, address_t address, uint64_t size);
bool image_read(struct image *image, address_t address, void *into, uint64_t size);
bool image_read_u32(struct image *image, address_t address, uint32_t *value);
bool image_read_u64(struct image *image, address_t address, uint64_t *value);
bool image_read_address(struct image *image, address_t address, address_t *value);
/* A C string of at most `limit` bytes before its NUL, or null. */
const char *image_string(struct image *image, address_t address, size_t limit);

struct mapping {
    address_t start;
    uint64_t size;
    uint64_t file_offset;
    const char *path; /* empty, a name such as "[stack]", or a file's path less " (deleted)" */
    bool readable, writable, executable, shared;
    uint64_t device, inode; /* of its file, in a running process; otherwise 0 */
};

/* In order of address. */
size_t image_mapping_count(const struct image *image);
const struct mapping *image_mapping(const struct image *image, size_t index);
const struct mapping *image_mapping_at(const struct image *image, address_t address);

/* ---- Symbols ---- */

/* Finds an exported symbol in the program, then in its libraries. It reads the loaded tables, so it
 * needs no file. `size` may be null. */
bool image_symbol(struct image *image, const char *name, address_t *address, uint64_t *size);

/* ---- Threads ---- */

/* In DWARF's order. The last 32 are the halves of xmm0 to xmm15. */
enum machine_register {
    REGISTER_RAX,
    REGISTER_RDX,
    REGISTER_RCX,
    REGISTER_RBX,
    REGISTER_RSI,
    REGISTER_RDI,
    REGISTER_RBP,
    REGISTER_RSP,
    REGISTER_R8,
    REGISTER_R9,
    REGISTER_R10,
    REGISTER_R11,
    REGISTER_R12,
    REGISTER_R13,
    REGISTER_R14,
    REGISTER_R15,
    REGISTER_RIP,
    REGISTER_XMM0,
    REGISTER_COUNT = REGISTER_XMM0 + 32,
    REGISTER_WIDE = REGISTER_COUNT, /* stands for any of a thread's `wide` words */
};

/* What AVX and AVX-512 add to the vector registers: this stretch of an XSAVE area. Makers order it
 * differently, so it is only good for scanning. */
enum { XSAVE_WIDE_START = 576, XSAVE_WIDE_END = 2688, WIDE_WORDS = (XSAVE_WIDE_END - XSAVE_WIDE_START) / 8 };

/* A leaf function may keep values this far below its stack pointer. */
enum { STACK_RED_ZONE = 128 };

struct thread {
    int32_t id;
    int32_t own_id;           /* what gettid() gives it, which differs from `id` in another pid namespace */
    int64_t system_call;      /* the number of the one that it was stopped in, or -1 */
    address_t thread_pointer; /* fs_base, which is its pthread_self() under glibc and musl */
    uint64_t registers[REGISTER_COUNT];
    uint32_t unknown_registers; /* a bit for each general one that reads as 0, if it was not stopped */
    uint64_t wide[WIDE_WORDS];  /* zeros in a system call, across which no code keeps them */
    char name[16];
};

size_t image_thread_count(const struct image *image);
const struct thread *image_thread(const struct image *image, size_t index);
const char *register_name(enum machine_register which);

/* rbx, rbp and r12 to r15. */
enum { CALLEE_SAVED_COUNT = 6 };

struct native_frame {
    address_t pc;
    address_t sp;         /* the frame's lowest address */
    const char *function; /* the symbol that covers `pc`, or else "module+0xoffset" */
    const char *module;   /* a file name without its folder */
    /* Where the frame's callee-saved registers are now; 0 for one that is still in its register. */
    address_t saved_at[CALLEE_SAVED_COUNT];
};

struct native_stack {
    struct native_frame *frames; /* innermost first */
    size_t count;
    bool complete; /* false if unwinding stopped short of the outermost frame */
};

/* Unwinds on first use, which takes a millisecond or more. Never null, but may be empty. */
const struct native_stack *image_stack(struct image *image, size_t thread_index);

/* The frame whose value a stack word or a register is: a register that a callee saved, or has left
 * alone, belongs to the caller that set it. Null if the stack has no such frame. */
const struct native_frame *stack_owner_of_word(const struct native_stack *stack, address_t word);
const struct native_frame *stack_owner_of_register(const struct native_stack *stack,
                                                   enum machine_register which);
