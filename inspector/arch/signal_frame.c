/* The layout of the frame is that of the kernel's arch/x86/include/uapi/asm/sigcontext.h. */
#include "inspector/arch/signal_frame.h"

#ifdef __x86_64__

#include <cpuid.h>
#include <elf.h>
#include <errno.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/ucontext.h>
#include <sys/user.h>

/* The kernel's own codes for a call that it is about to restart, from include/linux/errno.h. */
enum { ERESTARTSYS = 512, ERESTARTNOHAND = 514, ERESTART_RESTARTBLOCK = 516 };
enum { SYSCALL_SIZE = 2 };

/* Offsets in an XSAVE area. */
enum { XSAVE_SOFTWARE = 464, XSAVE_FEATURES_IN_USE = 512, XSAVE_LEAST_SIZE = 576, XSAVE_ALIGNMENT = 64 };

/* The kernel's ucontext ends with a mask of one word. */
enum { CONTEXT_SIZE = offsetof(ucontext_t, uc_sigmask) + sizeof(uint64_t) };

static struct user_regs_struct named(const struct host_registers *registers)
{
    struct user_regs_struct general;
    memcpy(&general, registers->words, sizeof general);
    return general;
}

/* rt_sigreturn makes the kernel forget what restart_syscall stands for, so the frame needs the first call
 * again. Its number is in the code, or its arguments show it to be a sleep. -1 if neither tells. */
static int64_t call_being_restarted(int32_t thread, const struct user_regs_struct *general)
{
    enum { MOV_EAX = 0xb8, CLOCK_LIMIT = 16 };
    if (general->rdi < CLOCK_LIMIT && general->rdx > UINT32_MAX && general->rdx <= INT64_MAX)
        return SYS_clock_nanosleep;
    uint8_t code[2 * sizeof(long)] = {0};
    for (size_t at = 0; at < sizeof code; at += sizeof(long)) {
        long word =
            ptrace(PTRACE_PEEKTEXT, thread, (void *)(general->rip - SYSCALL_SIZE - sizeof code + at), NULL);
        memcpy(code + at, &word, sizeof word);
    }
    for (size_t at = sizeof code - sizeof(int32_t); at > 0; at--) {
        int32_t number;
        memcpy(&number, code + at, sizeof number);
        if (code[at - 1] == MOV_EAX && (number == SYS_poll || number == SYS_nanosleep ||
                                        number == SYS_futex || number == SYS_clock_nanosleep))
            return number;
    }
    return -1;
}

/* Does what the kernel would do on the way back from the stop. */
static bool rewind_interrupted_call(int32_t thread, struct user_regs_struct *general)
{
    int64_t call = (int64_t)general->orig_rax, cause = -(int64_t)general->rax;
    if (call < 0 || !((cause >= ERESTARTSYS && cause <= ERESTARTNOHAND) || cause == ERESTART_RESTARTBLOCK))
        return general->rax != SYS_restart_syscall; /* it may be about to make that call */
    if (call == SYS_restart_syscall)
        call = call_being_restarted(thread, general);
    general->rax = (uint64_t)call;
    general->rip -= SYSCALL_SIZE;
    return call >= 0;
}

static void write_context(const struct user_regs_struct *general, uint64_t mask, address_t vectors,
                          uint8_t *bytes)
{
    enum { HAS_XSAVE_AND_STACK_SEGMENT = 7, STACK_SEGMENT_SHIFT = 48 };
    /* The kernel ignores flags that are invalid, and so leaves the thread's alternate stack as it is. */
    ucontext_t context = {.uc_flags = HAS_XSAVE_AND_STACK_SEGMENT, .uc_stack.ss_flags = INT32_MAX};
    const uint64_t values[NGREG] = {
        [REG_R8] = general->r8,
        [REG_R9] = general->r9,
        [REG_R10] = general->r10,
        [REG_R11] = general->r11,
        [REG_R12] = general->r12,
        [REG_R13] = general->r13,
        [REG_R14] = general->r14,
        [REG_R15] = general->r15,
        [REG_RDI] = general->rdi,
        [REG_RSI] = general->rsi,
        [REG_RBP] = general->rbp,
        [REG_RBX] = general->rbx,
        [REG_RDX] = general->rdx,
        [REG_RAX] = general->rax,
        [REG_RCX] = general->rcx,
        [REG_RSP] = general->rsp,
        [REG_RIP] = general->rip,
        [REG_EFL] = general->eflags,
        [REG_CSGSFS] = general->cs | general->ss << STACK_SEGMENT_SHIFT,
    };
    memcpy(context.uc_mcontext.gregs, values, sizeof values);
    context.uc_mcontext.fpregs = (fpregset_t)vectors.raw;
    memcpy(&context.uc_sigmask, &mask, sizeof mask);
    memcpy(bytes, &context, CONTEXT_SIZE);
}

/* The size must be that of the kernel's own frames, which leave out AMX's tiles unless a thread asks for
 * them. CPUID is slow in a virtual machine, so the answer is kept. */
static uint32_t xsave_size(uint64_t features)
{
    enum { XSAVE_LEAF = 0xd, FIRST_EXTENDED_FEATURE = 2 };
    static _Atomic uint32_t known;
    uint32_t end = known;
    if (end)
        return end;
    end = XSAVE_LEAST_SIZE;
    for (unsigned feature = FIRST_EXTENDED_FEATURE; feature < 64; feature++) {
        unsigned size = 0, offset = 0, unused;
        if (features >> feature & 1)
            __get_cpuid_count(XSAVE_LEAF, feature, &size, &offset, &unused, &unused);
        end = offset + size > end ? offset + size : end;
    }
    known = end;
    return end;
}

/* Fills an area of SIGNAL_FRAME_LIMIT bytes, and returns how many count; or 0. */
static size_t read_vectors(int32_t thread, uint8_t *area)
{
    enum { AMX_TILES = 1 << 18 };
    const uint32_t last_word = FP_XSTATE_MAGIC2;
    uint64_t features, in_use;
    struct iovec request = {area, SIGNAL_FRAME_LIMIT};
    if (ptrace(PTRACE_GETREGSET, thread, (void *)NT_X86_XSTATE, &request) != 0)
        return 0;
    memcpy(&features, area + XSAVE_SOFTWARE, sizeof features);
    memcpy(&in_use, area + XSAVE_FEATURES_IN_USE, sizeof in_use);
    features &= ~(uint64_t)AMX_TILES;
    uint32_t size = xsave_size(features);
    if (in_use & ~features || size > request.iov_len || size + sizeof last_word > SIGNAL_FRAME_LIMIT)
        return 0;
    struct _fpx_sw_bytes description = {
        FP_XSTATE_MAGIC1, size + (uint32_t)sizeof last_word, features, size, {0}};
    memcpy(area + XSAVE_SOFTWARE, &description, sizeof description);
    memcpy(area + size, &last_word, sizeof last_word);
    return description.extended_size;
}

static bool make_frame(int32_t thread, const struct host_registers *registers, uint64_t mask,
                       struct signal_frame *frame)
{
    enum { CONTEXT_ROOM = (CONTEXT_SIZE + XSAVE_ALIGNMENT - 1) / XSAVE_ALIGNMENT * XSAVE_ALIGNMENT };
    struct user_regs_struct general = named(registers);
    uint8_t area[SIGNAL_FRAME_LIMIT];
    size_t size = read_vectors(thread, area);
    if (!size || CONTEXT_ROOM + size > sizeof frame->bytes || !rewind_interrupted_call(thread, &general))
        return false;
    address_t vectors = address_of((general.rsp - host_arch()->red_zone - size) & -(uint64_t)XSAVE_ALIGNMENT);
    *frame = (struct signal_frame){address_back(vectors, CONTEXT_ROOM), CONTEXT_ROOM + size, {0}};
    write_context(&general, mask, vectors, frame->bytes);
    memcpy(frame->bytes + CONTEXT_ROOM, area, size);
    return true;
}

static void point_at(struct host_registers *registers, address_t code, const struct signal_frame *frame)
{
    struct user_regs_struct general = named(registers);
    general.rip = code.raw;
    general.rsp = frame->start.raw;
    general.orig_rax = UINT64_MAX; /* so that the kernel restarts nothing */
    memcpy(registers->words, &general, sizeof general);
}

static void replace_call(struct host_registers *registers, address_t code, int64_t number, uint64_t argument)
{
    struct user_regs_struct general = named(registers);
    general.rip = code.raw;
    general.orig_rax = (uint64_t)number;
    general.rdi = argument;
    memcpy(registers->words, &general, sizeof general);
}

const struct sigreturn_support *host_sigreturn_support(void)
{
    /* `mov $15, %rax` or `mov $15, %eax`, and then `syscall`. */
    static const struct sigreturn_support support = {
        {{"\x48\xc7\xc0\x0f\0\0\0\x0f\x05", 9}, {"\xb8\x0f\0\0\0\x0f\x05", 7}},
        make_frame,
        point_at,
        replace_call};
    return &support;
}

#else

const struct sigreturn_support *host_sigreturn_support(void)
{
    return NULL;
}

#endif
