#include "inspector/target/remote_call.h"

#include "inspector/base/clock.h"
#include "inspector/target/image_internal.h"

#include <elf.h>
#include <errno.h>
#include <sched.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

enum {
    SEARCH_PIECE = 64 << 10,
    SYSTEM_CALL_TRAP = SIGTRAP | 0x80,
    OTHER_STOP_LIMIT = 16, /* only SIGSTOP and job control can come between */
    SPIN_NS = 200 * NS_PER_US,
    POLL_NS = 20 * NS_PER_US,
    GUARD_LIMIT = 1 << 20,
    /* PTRACE_GET_RSEQ_CONFIGURATION, and the offset of `rseq_cs` in struct rseq. */
    REQUEST_RSEQ = 0x420f,
    RSEQ_CRITICAL_SECTION = 8,
};

static address_t search_mapping(struct image *image, const struct mapping *mapping)
{
    const struct sigreturn_support *support = host_sigreturn_support();
    uint8_t bytes[SEARCH_PIECE];
    struct page_run rest = {mapping->start, mapping->size};
    for (struct page_run piece; take_pages(&rest, sizeof bytes / image->page_size, &piece);) {
        memset(bytes, 0, piece.size);
        bool read = image->source.read(image->source.context, piece.start, bytes, piece.size);
        for (size_t i = 0; read && i < sizeof support->code / sizeof *support->code; i++) {
            const uint8_t *found = memmem(bytes, piece.size, support->code[i].bytes, support->code[i].size);
            if (found)
                return address_add(piece.start, (uint64_t)(found - bytes));
        }
    }
    return address_of(0);
}

/* The C library and the program are never unloaded. */
address_t find_sigreturn_code(struct image *image)
{
    address_t found = address_of(0);
    image_set_optional_reads(image, true);
    for (int in_program = 0; in_program <= 1; in_program++) {
        for (size_t i = 0; !found.raw && i < image->region_count; i++) {
            const struct mapping *mapping = image_mapping(image, i);
            bool is_wanted = in_program
                                 ? mapping->path == image->program
                                 : strstr(mapping->path, "/libc.so") || strstr(mapping->path, "/libc-") ||
                                       strstr(mapping->path, "/ld-musl");
            if (is_wanted && mapping->executable && mapping->readable && !mapping->writable)
                found = search_mapping(image, mapping);
        }
    }
    image_set_optional_reads(image, false);
    return found;
}

/* Only a stack with a guard page is known to be free below its pointer. That of a goroutine is not. */
static bool lies_in_a_stack(const struct image *image, const struct signal_frame *frame,
                            address_t stack_pointer)
{
    const struct mapping *stack = image_mapping_at(image, frame->start);
    if (!stack || !stack->writable || stack->shared ||
        !address_within(stack_pointer, stack->start, stack->size))
        return false;
    const struct mapping *guard = image_mapping_at(image, address_back(stack->start, 1));
    return strcmp(stack->path, "[stack]") == 0 || (guard && !guard->readable && guard->size <= GUARD_LIMIT);
}

/* The kernel aborts a restartable sequence only if the thread resumes inside it. */
static bool may_be_in_restartable_sequence(const struct remote_caller *caller)
{
    struct {
        uint64_t address;
        uint32_t rest[4];
    } configuration = {0};
    uint64_t section = 0;
    ptrace((enum __ptrace_request)REQUEST_RSEQ, caller->thread, (void *)sizeof configuration, &configuration);
    return configuration.address && host_current_call(&caller->registers).number < 0 &&
           (pread(caller->memory, &section, sizeof section,
                  (off_t)(configuration.address + RSEQ_CRITICAL_SECTION)) != sizeof section ||
            section);
}

/* Resuming from any other stop would lose the signal that it was for. */
static bool is_in_interrupt_stop(int32_t thread)
{
    siginfo_t stop;
    return ptrace(PTRACE_GETSIGINFO, thread, NULL, &stop) == 0 && stop.si_code >> 8 == PTRACE_EVENT_STOP;
}

static bool transfer_registers(enum __ptrace_request request, int32_t thread,
                               struct host_registers *registers)
{
    return ptrace(request, thread, (void *)NT_PRSTATUS, host_registers_area(registers)) == 0;
}

static bool transfer_mask(enum __ptrace_request request, int32_t thread, uint64_t *mask)
{
    return ptrace(request, thread, (void *)sizeof *mask, mask) == 0;
}

static bool write_frame(const struct remote_caller *caller, const uint8_t *bytes)
{
    return pwrite(caller->memory, bytes, caller->frame.size, (off_t)caller->frame.start.raw) ==
           (ssize_t)caller->frame.size;
}

/* Without PTRACE_O_TRACESYSGOOD, our death in a system call stop would send the thread a SIGTRAP. Signals are
 * blocked only once the frame would unblock them. */
bool remote_caller_begin(struct remote_caller *caller, const struct image *image)
{
    const struct sigreturn_support *support = host_sigreturn_support();
    int32_t thread = caller->thread;
    struct signal_frame *frame = &caller->frame;
    struct cpu_state cpu;
    if (!is_in_interrupt_stop(thread) || !transfer_registers(PTRACE_GETREGSET, thread, &caller->registers) ||
        !transfer_mask(PTRACE_GETSIGMASK, thread, &caller->mask) || !host_read_cpu(thread, &cpu) ||
        may_be_in_restartable_sequence(caller) ||
        !support->make_frame(thread, &caller->registers, caller->mask, frame) ||
        !lies_in_a_stack(image, frame, cpu_stack_pointer(host_arch(), &cpu)) ||
        pread(caller->memory, caller->covered, frame->size, (off_t)frame->start.raw) !=
            (ssize_t)frame->size ||
        ptrace(PTRACE_SETOPTIONS, thread, NULL, (void *)PTRACE_O_TRACESYSGOOD) != 0 ||
        !write_frame(caller, frame->bytes))
        return false;
    struct host_registers borrowed = caller->registers;
    uint64_t all = UINT64_MAX;
    support->point_at(&borrowed, caller->code, frame);
    if (transfer_registers(PTRACE_SETREGSET, thread, &borrowed) &&
        transfer_mask(PTRACE_SETSIGMASK, thread, &all))
        return true;
    remote_caller_end(caller);
    return false;
}

/* The status of the thread's next stop, which is left unconsumed as in pause.c; or -1. */
static int await_stop(int32_t thread)
{
    for (uint64_t start = clock_now_ns(), waited = 0; waited < NS_PER_SECOND;
         waited = clock_now_ns() - start) {
        siginfo_t event = {0};
        if (waitid(P_PID, (id_t)thread, &event, WEXITED | WSTOPPED | WNOHANG | WNOWAIT | __WALL) != 0)
            return -1;
        if (event.si_pid)
            return event.si_code == CLD_TRAPPED || event.si_code == CLD_STOPPED ? event.si_status : -1;
        if (waited < SPIN_NS)
            sched_yield();
        else
            clock_sleep_ns(POLL_NS);
    }
    return -1;
}

/* A SIGSTOP is passed on. The kernel suspends the thread for it again when we detach. */
static bool run_to_system_call_stop(int32_t thread)
{
    for (int stops = 0, signal = 0; stops < OTHER_STOP_LIMIT; stops++) {
        int status =
            ptrace(PTRACE_SYSCALL, thread, NULL, (void *)(intptr_t)signal) == 0 ? await_stop(thread) : -1;
        if (status < 0 || status == SYSTEM_CALL_TRAP)
            return status == SYSTEM_CALL_TRAP;
        signal = status >> 8 ? 0 : status;
    }
    return false;
}

int64_t remote_call(struct remote_caller *caller, int64_t number, uint64_t argument)
{
    struct host_registers registers;
    if (!run_to_system_call_stop(caller->thread) ||
        !transfer_registers(PTRACE_GETREGSET, caller->thread, &registers))
        return -ESRCH;
    host_sigreturn_support()->replace_call(&registers, caller->code, number, argument);
    return transfer_registers(PTRACE_SETREGSET, caller->thread, &registers) &&
                   run_to_system_call_stop(caller->thread) &&
                   transfer_registers(PTRACE_GETREGSET, caller->thread, &registers)
               ? host_current_call(&registers).result
               : -ESRCH;
}

/* Detaching makes the kernel look for signals, and so restart a call whose registers say that it should. */
bool remote_caller_end(struct remote_caller *caller)
{
    return transfer_mask(PTRACE_SETSIGMASK, caller->thread, &caller->mask) &&
           transfer_registers(PTRACE_SETREGSET, caller->thread, &caller->registers) &&
           write_frame(caller, caller->covered);
}
