/* What a snapshot adds to an ELF core file: notes whose owner is "UNKNOT". Nothing here may change within
 * one SNAPSHOT_FORMAT, though new types may be added, which older versions skip. Each note is one of these
 * structures and then its strings, each with a NUL. */
#pragma once

#include <assert.h>
#include <stdint.h>

#define SNAPSHOT_OWNER "UNKNOT"
#define KERNEL_OWNER "CORE"

enum { SNAPSHOT_FORMAT = 1 };

/* These numbers are far from the kernel's note types, because binutils interprets those types whatever a
 * note's owner is. */
enum snapshot_note {
    NOTE_CAPTURE = 0x554b0001,
    NOTE_MAPPING,
    NOTE_THREAD,
    NOTE_FRAME,
    NOTE_WARNING,        /* a string alone */
    NOTE_WIDE_REGISTERS, /* the last thread's `wide` words, unless they are all zeros */
    NOTE_COLLECTOR_SAMPLE,
    NOTE_RESIDENT_SET,
    NOTE_SYMBOL,
    NOTE_MORE_SAVED_AT, /* the rest of the last frame's `saved_at`, where the processor has more than six */
};

/* In every format version, this is the first note and `format` is its first field. The program's path
 * follows. */
struct capture_note {
    uint32_t format;
    int32_t pid;
    uint64_t paused_ns, bytes;
};

/* Present only if the capture sampled the target's collector. */
struct collector_sample_note {
    uint64_t polls, polls_in_collector, runs, duration_ns;
};

enum { RESIDENT_SET_ESTIMATED = 1 };

/* The u64 start and size of each run follow. */
struct resident_set_note {
    uint64_t bytes, flags;
};

enum { MAPPING_READ = 1, MAPPING_WRITE = 2, MAPPING_EXECUTE = 4, MAPPING_SHARED = 8 };

/* The mapping's path follows. */
struct mapping_note {
    uint64_t start, size, file_offset, flags;
};

/* A symbol that only the program's file had. Its name follows. */
struct symbol_note {
    uint64_t address, size;
};

enum { THREAD_STACK_COMPLETE = 1 };

/* Adds to the last NT_PRSTATUS. The thread's name follows. */
struct thread_note {
    int32_t own_id;
    uint32_t flags;
};

enum { SAVED_AT_IN_FRAME = 6 };

/* A frame of the last thread, innermost first. The names of its function and its module follow. */
struct frame_note {
    uint64_t pc, sp;
    uint64_t saved_at[SAVED_AT_IN_FRAME]; /* for each of the processor's callee-saved registers */
};

static_assert(sizeof(struct capture_note) == 24 && sizeof(struct mapping_note) == 32, "format 1");
static_assert(sizeof(struct thread_note) == 8 && sizeof(struct frame_note) == 64, "format 1");

/* Offsets in NT_PRSTATUS, the same on every 64-bit processor. One more word follows the registers. */
enum { STATUS_THREAD_ID = 32, STATUS_REGISTERS = 112 };

/* Notes and their parts start on multiples of four. */
static inline uint64_t note_padded(uint64_t size)
{
    return (size + 3) & ~UINT64_C(3);
}
