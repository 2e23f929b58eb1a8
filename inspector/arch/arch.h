/* All that depends on the processor. A port is one file beside x86_64.c, and a line in arch.c.
 *
 * A `struct arch` describes the target's processor, which for a file need not be ours. The host_ functions
 * work on a thread that we trace, and so exist only for the processor that unknot is built for. */
#pragma once

#include "inspector/base/address.h"

#include <signal.h>
#include <stddef.h>
#include <sys/uio.h>

/* Upper bounds over all supported processors. */
enum { REGISTER_LIMIT = 49, WIDE_WORD_LIMIT = 264, CALLEE_SAVED_LIMIT = 6, REGISTER_NOTE_LIMIT = 512 };
enum { CALL_ARGUMENT_COUNT = 6 };

/* A register number that means "one of the `wide` words". It is not an index into `registers`. */
enum { REGISTER_WIDE = REGISTER_LIMIT };

struct cpu_state {
    /* The general registers by their DWARF numbers, and then the halves of the vector registers. */
    uint64_t registers[REGISTER_LIMIT];
    /* A bit for each general register that could not be read. Such a register holds 0. */
    uint64_t unknown_registers;
    /* The extra contents of wider vector registers, in no fixed order, for conservative scanning only. All
     * zeros during a system call, because no code keeps values there across a call. */
    uint64_t wide[WIDE_WORD_LIMIT];
    int64_t system_call;      /* the number of the thread's current system call, or -1 */
    address_t thread_pointer; /* under glibc and musl, its pthread_self() */
};

enum call_kind {
    CALL_NONE,
    CALL_FOR_MEMORY,  /* made by allocators: mmap, brk and the like */
    CALL_FOR_SIGNALS, /* made by signal handlers, which may interrupt any instruction */
    CALL_OTHER,
};

/* How an instruction uses a global variable. */
enum variable_use { VARIABLE_READ_BYTE, VARIABLE_READ_WORD, VARIABLE_ADDRESS };

/* A search of machine code for the global variables that it uses. It may report false positives. */
struct code_scan {
    const struct arch *arch;
    address_t start;
    const uint8_t *code;
    uint64_t size, next;

    address_t variable; /* the variable found last */
    enum variable_use use;
};

/* A set of registers, as a core file has it. */
struct register_note {
    const char *owner;
    uint32_t type;
    /* The minimum size for `read`, and the exact size that `write` fills. At most REGISTER_NOTE_LIMIT. */
    size_t size;
    void (*read)(struct cpu_state *cpu, const uint8_t *bytes, size_t size);
    void (*write)(const struct cpu_state *cpu, uint8_t *bytes); /* null if snapshots leave it out */
};

struct arch {
    uint16_t elf_machine;
    uint8_t general_count, register_count;
    uint8_t stack_pointer, program_counter;
    uint8_t callee_saved[CALLEE_SAVED_LIMIT], callee_saved_count; /* in the order that snapshots have them */
    uint8_t function_arguments[CALL_ARGUMENT_COUNT], system_call_arguments[CALL_ARGUMENT_COUNT];
    uint8_t breakpoint_size;
    uint16_t red_zone; /* bytes below the stack pointer that a leaf function may use */

    const char *(*register_name)(unsigned which);
    enum call_kind (*call_kind)(int64_t system_call);
    bool (*find_variable)(struct code_scan *scan);

    struct register_note general_note; /* the part of NT_PRSTATUS that holds registers */
    const struct register_note *other_notes;
    size_t other_note_count;
};

extern const struct arch x86_64_arch;

/* Null for a processor that is not supported. */
const struct arch *arch_for_machine(uint16_t elf_machine);

/* The names of the supported processors, for messages. */
#define SUPPORTED_PROCESSORS "x86-64"

static inline address_t cpu_stack_pointer(const struct arch *arch, const struct cpu_state *cpu)
{
    return address_of(cpu->registers[arch->stack_pointer]);
}

static inline address_t cpu_program_counter(const struct arch *arch, const struct cpu_state *cpu)
{
    return address_of(cpu->registers[arch->program_counter]);
}

/* Moves to the next variable. False at the end of the code. */
static inline bool code_scan_next(struct code_scan *scan)
{
    return scan->code && scan->arch->find_variable(scan);
}

/* ---- The processor that we run on ---- */

const struct arch *host_arch(void);

/* Reads all registers of a thread that the caller has in a ptrace stop. False, with errno set, on failure. */
bool host_read_cpu(int32_t thread, struct cpu_state *cpu);

/* The general registers in the kernel's own form. Give `area` to PTRACE_GETREGSET and PTRACE_SETREGSET, with
 * NT_PRSTATUS. */
struct host_registers {
    struct iovec area;
    uint64_t words[34];
};

/* Returns `&registers->area`, ready for either request. */
struct iovec *host_registers_area(struct host_registers *registers);

struct system_call {
    int64_t number; /* -1 outside a system call */
    uint64_t arguments[CALL_ARGUMENT_COUNT];
    bool has_returned;
    int64_t result;
};

struct system_call host_current_call(const struct host_registers *registers);
/* For a thread whose call has returned: makes the kernel repeat it, unless a signal handler runs first. */
void host_restart_call(struct host_registers *registers);
/* For a thread whose call has returned: makes it run its system call instruction again, to make `call`. */
void host_inject_call(struct host_registers *registers, const struct system_call *call);

/* The breakpoint instruction, which is `host_arch()->breakpoint_size` bytes long. */
const uint8_t *host_breakpoint(void);
bool host_is_breakpoint_trap(const siginfo_t *signal);
/* After a breakpoint trap: puts the program counter back on the breakpoint, and returns its address. */
address_t host_rewind_to_breakpoint(struct host_registers *registers);
