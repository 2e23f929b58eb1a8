/* x86-64. The first part uses none of the host's headers, so that any unknot can read an x86-64 core. */
#include "inspector/arch/arch.h"

#include <elf.h>
#include <errno.h>
#include <string.h>
#include <sys/ptrace.h>

/* DWARF's numbers. */
enum { RAX, RDX, RCX, RBX, RSI, RDI, RBP, RSP, R8, R9, R10, R11, R12, R13, R14, R15, RIP, XMM0 };
enum { XMM_WORDS = 32 };

/* Where each general register is among the words of the kernel's user_regs_struct. */
static const uint8_t word_of[XMM0] = {
    [R15] = 0, [R14] = 1,  [R13] = 2,  [R12] = 3,  [RBP] = 4,  [RBX] = 5,  [R11] = 6,  [R10] = 7,  [R9] = 8,
    [R8] = 9,  [RAX] = 10, [RCX] = 11, [RDX] = 12, [RSI] = 13, [RDI] = 14, [RIP] = 16, [RSP] = 19,
};
enum { ORIG_RAX_WORD = 15, FS_BASE_WORD = 21, GENERAL_WORDS = 27 };

/* An XSAVE area starts as an FXSAVE area does. The AVX and AVX-512 state lies between XSAVE_WIDE_START and
 * XSAVE_WIDE_END. */
enum { FXSAVE_XMM = 160, FXSAVE_SIZE = 512, XSAVE_WIDE_START = 576, XSAVE_WIDE_END = 2688 };

_Static_assert(XMM0 + XMM_WORDS <= REGISTER_LIMIT && XSAVE_WIDE_END - XSAVE_WIDE_START == WIDE_WORD_LIMIT * 8,
               "room");

static const char *register_name(unsigned which)
{
    static const char *const general[] = {"rax", "rdx", "rcx", "rbx", "rsi", "rdi", "rbp", "rsp", "r8",
                                          "r9",  "r10", "r11", "r12", "r13", "r14", "r15", "rip"};
    static const char *const vector[] = {"xmm0",  "xmm1",  "xmm2",  "xmm3", "xmm4",  "xmm5",
                                         "xmm6",  "xmm7",  "xmm8",  "xmm9", "xmm10", "xmm11",
                                         "xmm12", "xmm13", "xmm14", "xmm15"};
    if (which == REGISTER_WIDE)
        return "ymm or zmm";
    return which < XMM0 ? general[which] : vector[(which - XMM0) / 2];
}

/* A RIP-relative operand is an opcode, a ModR/M byte, and a distance from the end of the instruction. Each
 * byte is tried as an opcode, so it does not matter how the function begins: with a stack protector, a
 * profiler's call or padding. */
static bool find_variable(struct code_scan *scan)
{
    enum { CMP_IMMEDIATE = 0x83, MOV_BYTE = 0x8a, MOV = 0x8b, LEA = 0x8d, MOVZX_BYTE = 0xb6 };
    enum { MODRM_MASK = 0xc7, MODRM_RIP_RELATIVE = 0x05, SIZE = 6 };
    while (scan->next + SIZE <= scan->size) {
        const uint8_t *bytes = scan->code + scan->next++;
        bool reads_byte = bytes[0] == MOV_BYTE || bytes[0] == MOVZX_BYTE;
        bool reads_word = bytes[0] == MOV || bytes[0] == CMP_IMMEDIATE;
        if ((bytes[1] & MODRM_MASK) != MODRM_RIP_RELATIVE || !(reads_byte || reads_word || bytes[0] == LEA))
            continue;
        int32_t distance;
        memcpy(&distance, bytes + 2, sizeof distance);
        uint64_t end = scan->next - 1 + SIZE + (bytes[0] == CMP_IMMEDIATE);
        scan->variable = address_add(scan->start, end + (uint64_t)(int64_t)distance);
        scan->use = reads_byte ? VARIABLE_READ_BYTE : reads_word ? VARIABLE_READ_WORD : VARIABLE_ADDRESS;
        return true;
    }
    return false;
}

enum { OR_RIP_RELATIVE = 0x0d };

/* `or byte [address], 1`, with an address that is RIP-relative, or is one or two registers plus the offset.
 */
static bool is_flag_store(const struct flag_search *search, uint64_t at)
{
    enum { GROUP_1 = 0x80, OR_BASED = 0x88, BASE_MASK = 7, HAS_SIB = 4, SIZE = 7 };
    const uint8_t *bytes = search->code + at;
    bool is_relative = bytes[1] == OR_RIP_RELATIVE;
    if (bytes[0] != GROUP_1 || (!is_relative && (bytes[1] & ~BASE_MASK) != OR_BASED))
        return false;
    bytes += (bytes[1] & BASE_MASK) == HAS_SIB;
    int32_t distance;
    memcpy(&distance, bytes + 2, sizeof distance);
    return bytes[SIZE - 1] == 1 &&
           (is_relative ? search->start.raw + at + SIZE + (uint64_t)(int64_t)distance == search->variable.raw
                        : (uint32_t)distance == search->offset);
}

/* A breakpoint must be on an instruction's first byte. The byte before a match may be a REX prefix or the end
 * of another instruction, so that match is refused. */
static address_t find_flag_store(const struct flag_search *search)
{
    enum { LONGEST = 8, REX_MASK = 0xfc, REX_FOR_ADDRESS = 0x40 };
    uint64_t count = 0, found = 0;
    for (uint64_t at = 0; at + LONGEST <= search->size; at++) {
        if (is_flag_store(search, at)) {
            found = at;
            count++;
        }
    }
    bool may_have_prefix = found && search->code[found + 1] != OR_RIP_RELATIVE &&
                           (search->code[found - 1] & REX_MASK) == REX_FOR_ADDRESS;
    return count == 1 && !may_have_prefix ? address_add(search->start, found) : address_of(0);
}

static void read_general(struct cpu_state *cpu, const uint8_t *bytes, size_t size)
{
    (void)size;
    uint64_t words[GENERAL_WORDS];
    memcpy(words, bytes, sizeof words);
    for (size_t i = 0; i < XMM0; i++)
        cpu->registers[i] = words[word_of[i]];
    cpu->system_call = (int64_t)words[ORIG_RAX_WORD] < 0 ? -1 : (int64_t)words[ORIG_RAX_WORD];
    cpu->thread_pointer = address_of(words[FS_BASE_WORD]);
}

static void write_general(const struct cpu_state *cpu, uint8_t *bytes)
{
    uint64_t words[GENERAL_WORDS] = {
        [ORIG_RAX_WORD] = (uint64_t)cpu->system_call, [FS_BASE_WORD] = cpu->thread_pointer.raw};
    for (size_t i = 0; i < XMM0; i++)
        words[word_of[i]] = cpu->registers[i];
    memcpy(bytes, words, sizeof words);
}

static void read_fxsave(struct cpu_state *cpu, const uint8_t *bytes, size_t size)
{
    (void)size;
    memcpy(&cpu->registers[XMM0], bytes + FXSAVE_XMM, XMM_WORDS * sizeof *cpu->registers);
}

static void write_fxsave(const struct cpu_state *cpu, uint8_t *bytes)
{
    memset(bytes, 0, FXSAVE_SIZE);
    memcpy(bytes + FXSAVE_XMM, &cpu->registers[XMM0], XMM_WORDS * sizeof *cpu->registers);
}

static void read_xsave(struct cpu_state *cpu, const uint8_t *bytes, size_t size)
{
    if (cpu->system_call < 0 && size > XSAVE_WIDE_START)
        memcpy(cpu->wide, bytes + XSAVE_WIDE_START,
               (size < XSAVE_WIDE_END ? size : XSAVE_WIDE_END) - XSAVE_WIDE_START);
}

static const struct register_note other_notes[] = {
    {"CORE", NT_FPREGSET, FXSAVE_SIZE, read_fxsave, write_fxsave},
    {"LINUX", NT_X86_XSTATE, 0, read_xsave, NULL},
};

const struct arch x86_64_arch = {
    .elf_machine = EM_X86_64,
    .general_count = XMM0,
    .register_count = XMM0 + XMM_WORDS,
    .stack_pointer = RSP,
    .program_counter = RIP,
    .callee_saved = {RBX, RBP, R12, R13, R14, R15},
    .callee_saved_count = 6,
    .function_arguments = {RDI, RSI, RDX, RCX, R8, R9},
    .system_call_arguments = {RDI, RSI, RDX, R10, R8, R9},
    .breakpoint_size = 1,
    .red_zone = 128,
    .stat_size = 144,
    .glibc_thread_id = 720,
    .musl_thread_id = 48,
    .calls = {.for_memory = {9, 10, 11, 12, 25, 28, 157}, .for_signals = {13, 14, 15, 38}, .futex = 202},
    .register_name = register_name,
    .find_variable = find_variable,
    .find_flag_store = find_flag_store,
    .general_note = {"CORE", NT_PRSTATUS, GENERAL_WORDS * sizeof(uint64_t), read_general, write_general},
    .other_notes = other_notes,
    .other_note_count = sizeof other_notes / sizeof *other_notes,
};

#ifdef __x86_64__

const struct arch *host_arch(void)
{
    return &x86_64_arch;
}

struct iovec *host_registers_area(struct host_registers *registers)
{
    registers->area = (struct iovec){registers->words, GENERAL_WORDS * sizeof *registers->words};
    return &registers->area;
}

bool host_read_cpu(int32_t thread, struct cpu_state *cpu)
{
    struct host_registers general;
    uint8_t vectors[XSAVE_WIDE_END];
    struct iovec area = {vectors, FXSAVE_SIZE};
    if (ptrace(PTRACE_GETREGSET, thread, (void *)NT_PRSTATUS, host_registers_area(&general)) != 0 ||
        ptrace(PTRACE_GETREGSET, thread, (void *)NT_FPREGSET, &area) != 0)
        return false;
    *cpu = (struct cpu_state){0};
    read_general(cpu, (const uint8_t *)general.words, general.area.iov_len);
    read_fxsave(cpu, vectors, area.iov_len);
    if (cpu->system_call >= 0)
        return true;
    area.iov_len = sizeof vectors;
    if (ptrace(PTRACE_GETREGSET, thread, (void *)NT_X86_XSTATE, &area) != 0)
        return errno == ENODEV || errno == EINVAL; /* this processor has no wider registers */
    read_xsave(cpu, vectors, area.iov_len);
    return true;
}

/* The kernel sets rax to -ENOSYS as a call starts. */
struct system_call host_current_call(const struct host_registers *registers)
{
    struct system_call call = {.number = (int64_t)registers->words[ORIG_RAX_WORD],
                               .result = (int64_t)registers->words[word_of[RAX]]};
    call.has_returned = call.result != -ENOSYS;
    for (size_t i = 0; i < CALL_ARGUMENT_COUNT; i++)
        call.arguments[i] = registers->words[word_of[x86_64_arch.system_call_arguments[i]]];
    return call;
}

void host_restart_call(struct host_registers *registers, const struct system_call *call)
{
    (void)call;
    enum { ERESTARTNOHAND = 514 }; /* the kernel's own code, from include/linux/errno.h */
    registers->words[word_of[RAX]] = (uint64_t)-ERESTARTNOHAND;
}

void host_inject_call(struct host_registers *registers, const struct system_call *call)
{
    enum { SYSCALL_SIZE = 2 };
    registers->words[word_of[RIP]] -= SYSCALL_SIZE;
    registers->words[ORIG_RAX_WORD] = UINT64_MAX;
    registers->words[word_of[RAX]] = (uint64_t)call->number;
    for (size_t i = 0; i < CALL_ARGUMENT_COUNT; i++)
        registers->words[word_of[x86_64_arch.system_call_arguments[i]]] = call->arguments[i];
}

const uint8_t *host_breakpoint(void)
{
    static const uint8_t int3[] = {0xcc};
    return int3;
}

bool host_is_breakpoint_trap(const siginfo_t *signal)
{
    return signal->si_signo == SIGTRAP && signal->si_code == SI_KERNEL;
}

address_t host_rewind_to_breakpoint(struct host_registers *registers)
{
    return address_of(--registers->words[word_of[RIP]]);
}

#endif
