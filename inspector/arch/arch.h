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
enum { REGISTER_LIMIT = 97, WIDE_WORD_LIMIT = 264, CALLEE_SAVED_LIMIT = 11, REGISTER_NOTE_LIMIT = 528 };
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
    address_t thread_pointer; /* pthread_self() or just past that struct; null if it is not known */
};

enum call_kind {
    CALL_NONE,
    CALL_FOR_MEMORY,  /* made by allocators: mmap, brk and the like */
    CALL_FOR_SIGNALS, /* made by signal handlers, which may interrupt any instruction */
    CALL_FOR_LOCKS,   /* futex, in which a thread waits either for work or for a lock */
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
    uint64_t known[32]; /* where an address takes several instructions: the part in each register, or 0 */

    address_t variable; /* the variable found last */
    enum variable_use use;
};

/* A search of machine code for the instruction that sets the lowest bit of a struct's byte. */
struct flag_search {
    address_t start;
    const uint8_t *code;
    uint64_t size;
    uint32_t offset;    /* of the byte in its struct */
    address_t variable; /* the byte's address, or null if that is not fixed */
};

/* Enough code for that search to recognise an instruction at its start. */
enum { FLAG_STORE_BYTES = 32 };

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

    bool tls_follows_pointer; /* thread-local variables lie above the thread pointer, and not below it */
    uint16_t stat_size;       /* sizeof(struct stat) */
    uint16_t glibc_thread_id, musl_thread_id; /* the offset of `tid` in each one's struct pthread */

    struct {
        uint16_t
            for_memory[7]; /* mmap, mprotect, munmap, brk, mremap, madvise, and prctl to name a mapping */
        uint16_t for_signals[4]; /* rt_sigaction, rt_sigprocmask, rt_sigreturn and setitimer */
        uint16_t futex;
    } calls;

    const char *(*register_name)(unsigned which);
    /* Null, unless the kernel forgets which system call a signal or a stop has interrupted. It then sets the
     * thread's `system_call`, given the instructions just before and at the program counter. */
    void (*infer_call)(struct cpu_state *cpu, uint32_t previous, uint32_t next);
    bool (*find_variable)(struct code_scan *scan);
    address_t (*find_flag_store)(const struct flag_search *search); /* null unless there is exactly one */

    struct register_note general_note; /* the part of NT_PRSTATUS that holds registers */
    const struct register_note *other_notes;
    size_t other_note_count;
};

extern const struct arch x86_64_arch, aarch64_arch;

/* Null for a processor that is not supported. */
const struct arch *arch_for_machine(uint16_t elf_machine);

enum call_kind arch_call_kind(const struct arch *arch, int64_t system_call);

/* The names of the supported processors, for messages. */
#define SUPPORTED_PROCESSORS "x86-64 or AArch64"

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

/* Where the processor has an `infer_call`, a result replaces the first argument, and `has_returned` holds
 * only at the stops of PTRACE_SYSCALL. */
struct system_call host_current_call(const struct host_registers *registers);
/* For a thread whose call has returned: makes the kernel repeat it. Where the processor has no `infer_call`,
 * a signal handler that runs first cancels that. */
void host_restart_call(struct host_registers *registers, const struct system_call *call);
/* For a thread whose call has returned: makes it run its system call instruction again, to make `call`. */
void host_inject_call(struct host_registers *registers, const struct system_call *call);

/* The breakpoint instruction, which is `host_arch()->breakpoint_size` bytes long. */
const uint8_t *host_breakpoint(void);
bool host_is_breakpoint_trap(const siginfo_t *signal);
/* After a breakpoint trap: puts the program counter back on the breakpoint, and returns its address. */
address_t host_rewind_to_breakpoint(struct host_registers *registers);
