/* AArch64. The first part uses none of the host's headers, so that any unknot can read an AArch64 core. */
#include "inspector/arch/arch.h"

#include <elf.h>
#include <errno.h>
#include <string.h>
#include <sys/ptrace.h>

/* DWARF's numbers are also the order of the kernel's user_pt_regs, which ends with the flags. */
enum { X0, X7 = 7, X8, SP = 31, PC, V0, GENERAL_WORDS = 34 };
enum { VECTOR_COUNT = 32, VECTOR_BYTES = 16, VECTOR_WORDS = 64, FPSIMD_SIZE = 528, INSTRUCTION_SIZE = 4 };

/* NT_ARM_SVE starts with a header. If its flags say so, the Z registers follow. */
enum { NOTE_SVE = 0x405, SVE_LENGTH = 8, SVE_FLAGS = 12, SVE_HEADER_SIZE = 16, SVE_HAS_Z_REGISTERS = 1 };

_Static_assert(V0 + VECTOR_WORDS <= REGISTER_LIMIT && (int)FPSIMD_SIZE <= REGISTER_NOTE_LIMIT, "room");

#define NAMES_FROM(prefix, tens)                                                                          \
    prefix tens "0", prefix tens "1", prefix tens "2", prefix tens "3", prefix tens "4", prefix tens "5", \
        prefix tens "6", prefix tens "7", prefix tens "8", prefix tens "9"
#define FIRST_31_NAMES(prefix) \
    NAMES_FROM(prefix, ""), NAMES_FROM(prefix, "1"), NAMES_FROM(prefix, "2"), prefix "30"

static const char *register_name(unsigned which)
{
    static const char *const general[] = {FIRST_31_NAMES("x"), "sp", "pc"};
    static const char *const vector[] = {FIRST_31_NAMES("v"), "v31"};
    if (which == REGISTER_WIDE)
        return "an SVE register";
    return which < V0 ? general[which] : vector[(which - V0) / 2];
}

/* The kernel puts the program counter back on the `svc` of a call that it will restart. Code can also jump to
 * the instruction after an `svc`, so there only a call that was made to fail counts. */
static void infer_call(struct cpu_state *cpu, uint32_t previous, uint32_t next)
{
    const uint32_t svc = 0xd4000001;
    if (next == svc || (previous == svc && cpu->registers[X0] == (uint64_t)-EINTR))
        cpu->system_call = (int32_t)cpu->registers[X8] < 0 ? -1 : (int32_t)cpu->registers[X8];
}

/* ---- Machine code ---- */

static uint32_t instruction_at(const uint8_t *code, uint64_t offset)
{
    uint32_t instruction;
    memcpy(&instruction, code + offset, sizeof instruction);
    return instruction;
}

static uint32_t field(uint32_t instruction, unsigned lowest, unsigned width)
{
    return instruction >> lowest & ((UINT32_C(1) << width) - 1);
}

static uint64_t sign_extend(uint32_t value, unsigned width)
{
    uint64_t sign = UINT64_C(1) << (width - 1);
    return (value ^ sign) - sign;
}

/* The top ten bits of the forms with a register and an immediate. */
enum { ADD = 0x244, LOAD_WORD = 0x3e5, LOAD_BYTE = 0x0e5, STORE_BYTE = 0x0e4, LOAD_PAIR = 0x2a5 };

/* `adrp` gives a variable's page of 4 KiB, and a later `add` or load has the rest of its address. A compiler
 * may also take the address of one variable, and reach its neighbours from there. */
static bool find_variable(struct code_scan *scan)
{
    enum { ADRP_MASK = 0x9f, ADRP = 0x90, PAGE_BITS = 12 };
    while (scan->next + INSTRUCTION_SIZE <= scan->size) {
        uint32_t instruction = instruction_at(scan->code, scan->next), form = field(instruction, 22, 10);
        uint64_t *result = &scan->known[field(instruction, 0, 5)],
                 base = scan->known[field(instruction, 5, 5)];
        uint64_t page = (scan->start.raw + scan->next) >> PAGE_BITS, offset = field(instruction, 10, 12);
        scan->next += INSTRUCTION_SIZE;
        if ((field(instruction, 24, 8) & ADRP_MASK) == ADRP)
            *result = (page + sign_extend(field(instruction, 5, 19) << 2 | field(instruction, 29, 2), 21))
                      << PAGE_BITS;
        if (form != ADD && form != LOAD_WORD && form != LOAD_BYTE && form != LOAD_PAIR)
            continue;
        if (form == LOAD_PAIR)
            offset = sign_extend(field(instruction, 15, 7), 7);
        scan->use = form == ADD         ? VARIABLE_ADDRESS
                    : form == LOAD_BYTE ? VARIABLE_READ_BYTE
                                        : VARIABLE_READ_WORD;
        scan->variable = address_of(base + offset * (scan->use == VARIABLE_READ_WORD ? sizeof(uint64_t) : 1));
        *result = base && form == ADD ? scan->variable.raw : 0;
        if (base)
            return true;
    }
    return false;
}

/* `orr w1, w2, #1`, and soon after it `strb w1, [x3, #offset]`. */
static bool is_flag_store(const struct flag_search *search, uint64_t at)
{
    enum { OR_1 = 0xc8000, ZERO_REGISTER = 31 };
    uint32_t first = instruction_at(search->code, at);
    if (field(first, 10, 22) != OR_1 || field(first, 5, 5) == ZERO_REGISTER)
        return false;
    for (uint64_t next = at; next < at + FLAG_STORE_BYTES && next + INSTRUCTION_SIZE <= search->size;
         next += INSTRUCTION_SIZE) {
        uint32_t store = instruction_at(search->code, next);
        if (field(store, 22, 10) == STORE_BYTE && field(store, 10, 12) == search->offset &&
            field(store, 0, 5) == field(first, 0, 5))
            return true;
    }
    return false;
}

static address_t find_flag_store(const struct flag_search *search)
{
    uint64_t count = 0, found = 0;
    for (uint64_t at = 0; at + INSTRUCTION_SIZE <= search->size; at += INSTRUCTION_SIZE) {
        if (is_flag_store(search, at)) {
            found = at;
            count++;
        }
    }
    return count == 1 ? address_add(search->start, found) : address_of(0);
}

/* ---- Sets of registers ---- */

static void read_general(struct cpu_state *cpu, const uint8_t *bytes, size_t size)
{
    (void)size;
    memcpy(cpu->registers, bytes, V0 * sizeof *cpu->registers);
    cpu->system_call = -1;
}

static void write_general(const struct cpu_state *cpu, uint8_t *bytes)
{
    memset(bytes, 0, GENERAL_WORDS * sizeof *cpu->registers);
    memcpy(bytes, cpu->registers, V0 * sizeof *cpu->registers);
}

static void read_vectors(struct cpu_state *cpu, const uint8_t *bytes, size_t size)
{
    (void)size;
    memcpy(&cpu->registers[V0], bytes, VECTOR_WORDS * sizeof *cpu->registers);
}

static void write_vectors(const struct cpu_state *cpu, uint8_t *bytes)
{
    memset(bytes, 0, FPSIMD_SIZE);
    memcpy(bytes, &cpu->registers[V0], VECTOR_WORDS * sizeof *cpu->registers);
}

static void read_tls(struct cpu_state *cpu, const uint8_t *bytes, size_t size)
{
    (void)size;
    memcpy(&cpu->thread_pointer, bytes, sizeof cpu->thread_pointer);
}

static void write_tls(const struct cpu_state *cpu, uint8_t *bytes)
{
    memcpy(bytes, &cpu->thread_pointer, sizeof cpu->thread_pointer);
}

static void read_call(struct cpu_state *cpu, const uint8_t *bytes, size_t size)
{
    (void)size;
    int32_t number;
    memcpy(&number, bytes, sizeof number);
    cpu->system_call = number < 0 ? -1 : number;
}

static void write_call(const struct cpu_state *cpu, uint8_t *bytes)
{
    int32_t number = (int32_t)cpu->system_call;
    memcpy(bytes, &number, sizeof number);
}

/* A Z register starts with its V register. There is room for all of those of up to 512 bits. */
static void read_sve(struct cpu_state *cpu, const uint8_t *bytes, size_t size)
{
    uint16_t length;
    memcpy(&length, bytes + SVE_LENGTH, sizeof length);
    if (!(bytes[SVE_FLAGS] & SVE_HAS_Z_REGISTERS) || length <= VECTOR_BYTES || cpu->system_call >= 0)
        return;
    size_t rest = length - (size_t)VECTOR_BYTES;
    for (size_t i = 0;
         i < VECTOR_COUNT && SVE_HEADER_SIZE + (i + 1) * length <= size && (i + 1) * rest <= sizeof cpu->wide;
         i++)
        memcpy((uint8_t *)cpu->wide + i * rest, bytes + SVE_HEADER_SIZE + i * length + VECTOR_BYTES, rest);
}

static const struct register_note other_notes[] = {
    {"CORE", NT_FPREGSET, FPSIMD_SIZE, read_vectors, write_vectors},
    {"LINUX", NT_ARM_TLS, sizeof(uint64_t), read_tls, write_tls},
    {"LINUX", NT_ARM_SYSTEM_CALL, sizeof(int32_t), read_call, write_call},
    {"LINUX", NOTE_SVE, SVE_HEADER_SIZE, read_sve, NULL},
};

const struct arch aarch64_arch = {
    .elf_machine = EM_AARCH64,
    .general_count = V0,
    .register_count = V0 + VECTOR_WORDS,
    .stack_pointer = SP,
    .program_counter = PC,
    .callee_saved = {19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29},
    .callee_saved_count = 11,
    .function_arguments = {0, 1, 2, 3, 4, 5},
    .system_call_arguments = {0, 1, 2, 3, 4, 5},
    .breakpoint_size = INSTRUCTION_SIZE,
    .tls_follows_pointer = true,
    .stat_size = 128,
    .glibc_thread_id = 208,
    .musl_thread_id = 32,
    .calls = {.for_memory = {222, 226, 215, 214, 216, 233, 167},
              .for_signals = {134, 135, 139, 103},
              .futex = 98},
    .register_name = register_name,
    .infer_call = infer_call,
    .find_variable = find_variable,
    .find_flag_store = find_flag_store,
    .general_note = {"CORE", NT_PRSTATUS, GENERAL_WORDS * sizeof(uint64_t), read_general, write_general},
    .other_notes = other_notes,
    .other_note_count = sizeof other_notes / sizeof *other_notes,
};

#ifdef __aarch64__

const struct arch *host_arch(void)
{
    return &aarch64_arch;
}

struct iovec *host_registers_area(struct host_registers *registers)
{
    registers->area = (struct iovec){registers->words, GENERAL_WORDS * sizeof *registers->words};
    return &registers->area;
}

/* An unreadable instruction comes out as all ones. */
static uint32_t peek_instruction(int32_t thread, uint64_t address)
{
    long word = ptrace(PTRACE_PEEKTEXT, thread, (void *)(address - address % sizeof word), NULL);
    return instruction_at((const uint8_t *)&word, address & INSTRUCTION_SIZE);
}

bool host_read_cpu(int32_t thread, struct cpu_state *cpu)
{
    struct host_registers general;
    if (ptrace(PTRACE_GETREGSET, thread, (void *)NT_PRSTATUS, host_registers_area(&general)) != 0)
        return false;
    *cpu = (struct cpu_state){0};
    read_general(cpu, (const uint8_t *)general.words, general.area.iov_len);
    for (size_t i = 0; i < aarch64_arch.other_note_count; i++) {
        const struct register_note *set = &other_notes[i];
        uint8_t bytes[SVE_HEADER_SIZE + VECTOR_COUNT * VECTOR_BYTES + sizeof cpu->wide];
        struct iovec area = {bytes, set->write ? set->size : sizeof bytes};
        if (ptrace(PTRACE_GETREGSET, thread, (void *)(uintptr_t)set->type, &area) == 0)
            set->read(cpu, bytes, area.iov_len);
        else if (set->type != NOTE_SVE || errno != EINVAL) /* EINVAL if the processor has no SVE */
            return false;
    }
    if (cpu->system_call < 0)
        infer_call(cpu, peek_instruction(thread, cpu->registers[PC] - INSTRUCTION_SIZE),
                   peek_instruction(thread, cpu->registers[PC]));
    return true;
}

/* For the length of a PTRACE_SYSCALL stop, the kernel has x7 say which of the two stops it is. */
struct system_call host_current_call(const struct host_registers *registers)
{
    struct system_call call = {.number = (int32_t)registers->words[X8],
                               .has_returned = registers->words[X7] != 0,
                               .result = (int64_t)registers->words[X0]};
    memcpy(call.arguments, registers->words, sizeof call.arguments);
    return call;
}

void host_restart_call(struct host_registers *registers, const struct system_call *call)
{
    host_inject_call(registers, call);
}

void host_inject_call(struct host_registers *registers, const struct system_call *call)
{
    registers->words[PC] -= INSTRUCTION_SIZE;
    registers->words[X8] = (uint64_t)call->number;
    memcpy(registers->words, call->arguments, sizeof call->arguments);
}

const uint8_t *host_breakpoint(void)
{
    static const uint8_t brk[] = {0x00, 0x00, 0x20, 0xd4};
    return brk;
}

bool host_is_breakpoint_trap(const siginfo_t *signal)
{
    return signal->si_signo == SIGTRAP && signal->si_code == TRAP_BRKPT;
}

/* The trap leaves the program counter on the instruction. */
address_t host_rewind_to_breakpoint(struct host_registers *registers)
{
    return address_of(registers->words[PC]);
}

#endif
