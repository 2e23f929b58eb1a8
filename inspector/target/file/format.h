/* What a snapshot adds to an ELF core file: notes whose owner is "UNKNOT". Nothing here may change within
 * one SNAPSHOT_FORMAT, though new types may be added, which older versions skip. Each note is one of these
 * structures and then its strings, each with a NUL. */
#pragma once

#include <assert.h>
#include <stdint.h>

#define SNAPSHOT_OWNER "UNKNOT"
#define KERNEL_OWNER "CORE"

enum { SNAPSHOT_FORMAT = 1 };

/* Far from the kernel's types, since binutils reads those whatever their owner. */
enum snapshot_note {
    NOTE_CAPTURE = 0x554b0001,
    NOTE_MAPPING,
    NOTE_THREAD,
    NOTE_FRAME,
    NOTE_WARNING,        /* a string alone */
    NOTE_WIDE_REGISTERS, /* the last thread's `wide` words, unless they are all zeros */
};

/* The first note in every format, where `format` also comes first. Then the program's path. */
struct capture_note {
    uint32_t format;
    int32_t pid;
    uint64_t paused_ns, bytes;
};

enum { MAPPING_READ = 1, MAPPING_WRITE = 2, MAPPING_EXECUTE = 4, MAPPING_SHARED = 8 };

/* Then its path. */
struct mapping_note {
    uint64_t start, size, file_offset, flags;
};

enum { THREAD_STACK_COMPLETE = 1 };

/* Adds to the last NT_PRSTATUS. Then the thread's name. */
struct thread_note {
    int32_t own_id;
    uint32_t flags;
};

/* A frame of the last thread, innermost first. Then its function and its module. */
struct frame_note {
    uint64_t pc, sp;
    uint64_t saved_at[6]; /* for each of the processor's callee-saved registers */
};

static_assert(sizeof(struct capture_note) == 24 && sizeof(struct mapping_note) == 32, "format 1");
static_assert(sizeof(struct thread_note) == 8 && sizeof(struct frame_note) == 64, "format 1");

/* NT_PRSTATUS has these on every 64-bit processor, and one more word after the registers. */
enum { STATUS_THREAD_ID = 32, STATUS_REGISTERS = 112 };

/* Notes and their parts start on multiples of four. */
static inline uint64_t note_padded(uint64_t size)
{
    return (size + 3) & ~UINT64_C(3);
}
