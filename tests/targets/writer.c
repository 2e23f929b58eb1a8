/* writer MODE [SEED]: a target for the tests of --short-pause. It prints `ready`, and then:
 *
 *   churn       changes its memory in every way, on several threads
 *   flood       writes to all of 32 MB, again and again
 *   registers   keeps a pattern in its registers, and checks it
 *   read, sleep, poll, ppoll    waits in that call
 *
 * It exits with 1 if a register changes or the call returns. SIGUSR1 makes it exit with 0, if its signal mask
 * and its alternate stack are as it set them. */
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

enum { AREAS = 8, AREA = 2 << 20, FLOOD = 32 << 20, ANONYMOUS = MAP_PRIVATE | MAP_ANONYMOUS };
enum { READ_WRITE = PROT_READ | PROT_WRITE, HOUR = 3600 };

static char alternate_stack[64 << 10];
static size_t page;
static int program_file;
/* An mremap() that fails may have unmapped its destination. No other mapping must be placed in that hole. */
static pthread_mutex_t placing = PTHREAD_MUTEX_INITIALIZER;

struct churner {
    unsigned seed;
    char *areas[AREAS];
    bool forks;
};

static size_t below(struct churner *self, size_t limit)
{
    return (size_t)rand_r(&self->seed) % limit;
}

static void *scribble(void *bytes)
{
    memset(bytes, (int)gettid(), page);
    return NULL;
}

/* The pages keep what they hold, and take the place of others that may have been copied. */
static void move(struct churner *self, char *from, size_t size)
{
    char *to = self->areas[below(self, AREAS)] + below(self, (AREA - size) / page + 1) * page;
    pthread_mutex_lock(&placing);
    if (mremap(from, size, size, MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP, to) == MAP_FAILED)
        (void)mmap(to, size, READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0);
    pthread_mutex_unlock(&placing);
}

static void change(struct churner *self)
{
    size_t size = (1 + below(self, below(self, 8) ? 4 : AREA / page / 2)) * page;
    char *at = self->areas[below(self, AREAS)] + below(self, (AREA - size) / page + 1) * page;
    pthread_t thread;
    pid_t child;
    switch (below(self, 16)) {
    case 0: /* reading a discarded page maps the kernel's page of zeros */
        madvise(at, size, MADV_DONTNEED);
        (void)*(volatile char *)at;
        break;
    case 1:
        (void)mmap(at, size, READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0);
        break;
    case 2:
        move(self, at, size);
        break;
    case 3:
        (void)mmap(at, page, READ_WRITE, MAP_PRIVATE | MAP_FIXED, program_file, 0);
        break;
    case 4:
        (void)mmap(at, size, PROT_NONE, ANONYMOUS | MAP_FIXED, -1, 0);
        mprotect(at, size, READ_WRITE);
        break;
    case 5:
        mprotect(at, size, PROT_READ);
        mprotect(at, size, READ_WRITE);
        break;
    case 6: /* the kernel writes */
        (void)!pread(program_file, at, page, (off_t)below(self, page));
        break;
    case 7:
        if (pthread_create(&thread, NULL, scribble, at) == 0)
            pthread_join(thread, NULL);
        break;
    case 8:
        if (self->forks && (child = fork()) >= 0) {
            if (!child)
                _exit(0);
            at[0]++;
            waitpid(child, NULL, 0);
        }
        break;
    case 9: /* a mapping that comes and goes at an address of its own */
        pthread_mutex_lock(&placing);
        at = mmap(NULL, size, READ_WRITE, ANONYMOUS | MAP_POPULATE, -1, 0);
        pthread_mutex_unlock(&placing);
        at[0] = 1;
        usleep(100);
        munmap(at, size);
        break;
    default:
        memset(at + below(self, page), (int)below(self, 4), size - page + 1);
    }
}

static void *churn(void *argument)
{
    struct churner *self = argument;
    for (;;) {
        change(self);
        usleep((unsigned)below(self, 200));
    }
    return NULL;
}

static void start_churn(unsigned seed)
{
    static struct churner churners[2];
    for (unsigned i = 0; i < 2; i++) {
        churners[i] = (struct churner){.seed = 2 * seed + i, .forks = i};
        for (size_t k = 0; k < AREAS; k++) {
            churners[i].areas[k] = mmap(NULL, AREA, READ_WRITE, ANONYMOUS, -1, 0);
            madvise(churners[i].areas[k], AREA, k % 2 ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
            memset(churners[i].areas[k], (int)(1 + k), AREA);
        }
    }
    pthread_t thread;
    pthread_create(&thread, NULL, churn, &churners[1]);
    (void)!write(STDOUT_FILENO, "ready\n", strlen("ready\n"));
    churn(&churners[0]);
}

/* Returns if a general register, the direction flag, a vector register or the red zone has changed. */
static void hold_registers(void)
{
#ifdef __x86_64__
    static const uint64_t pattern[4] = {0x1111, 0x2222, 0x3333, 0x4444};
    if (!__builtin_cpu_supports("avx"))
        exit(0);
#define GENERAL "rax, rbx, rcx, rdx, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15"
    __asm__ volatile("sub $256, %%rsp; movq $77, -120(%%rsp); std\n"
                     ".irp n, 1, 7, 15; vmovdqu %0, %%ymm\\n; .endr\n"
                     ".set value, 100; .irp name, " GENERAL
                     "; mov $value, %%\\name; .set value, value + 1; .endr\n"
                     "1: .set value, 100\n"
                     ".irp name, " GENERAL "; cmp $value, %%\\name; jne 2f; .set value, value + 1; .endr\n"
                     ".irp n, 1, 7, 15; vxorps %0, %%ymm\\n, %%ymm0; vptest %%ymm0, %%ymm0; jnz 2f; .endr\n"
                     "pushf; testl $0x400, (%%rsp); lea 8(%%rsp), %%rsp; jz 2f\n"
                     "cmpq $77, -120(%%rsp); je 1b\n"
                     "2: cld; add $256, %%rsp"
                     :
                     : "m"(pattern)
                     : "rax", "rbx", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "r12", "r13",
                       "r14", "r15", "xmm0", "xmm1", "xmm7", "xmm15", "cc");
#else
    pause();
#endif
}

static void check_and_exit(int number, siginfo_t *signal, void *context)
{
    (void)number, (void)signal;
    const ucontext_t *interrupted = context;
    _exit(interrupted->uc_stack.ss_sp != alternate_stack || !sigismember(&interrupted->uc_sigmask, SIGUSR2) ||
          sigismember(&interrupted->uc_sigmask, SIGTERM) || sigismember(&interrupted->uc_sigmask, SIGHUP));
}

int main(int argc, char **argv)
{
    const char *mode = argc > 1 ? argv[1] : "";
    sigset_t mask;
    page = (size_t)getpagesize();
    program_file = open("/proc/self/exe", O_RDONLY);
    prctl(PR_SET_PDEATHSIG, (unsigned long)SIGKILL, 0UL, 0UL, 0UL); /* a test that fails leaves it running */
    prctl(PR_SET_PTRACER, (unsigned long)getppid(), 0UL, 0UL, 0UL);
    sigaltstack(&(stack_t){.ss_sp = alternate_stack, .ss_size = sizeof alternate_stack}, NULL);
    sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = check_and_exit, .sa_flags = SA_SIGINFO}, NULL);
    sigemptyset(&mask);
    sigaddset(&mask, SIGUSR2);
    sigprocmask(SIG_SETMASK, &mask, NULL);
    sigaddset(&mask, SIGHUP);
    if (strcmp(mode, "churn") == 0)
        start_churn(argc > 2 ? (unsigned)strtoul(argv[2], NULL, 10) : 1);

    char *flood =
        strcmp(mode, "flood") == 0 ? mmap(NULL, FLOOD, READ_WRITE, ANONYMOUS | MAP_POPULATE, -1, 0) : NULL;
    struct pollfd input = {STDIN_FILENO, POLLIN, 0};
    (void)!write(STDOUT_FILENO, "ready\n", strlen("ready\n"));
    for (size_t at = 0; flood; at = (at + page) % FLOOD)
        ++*(volatile char *)(flood + at);
    if (strcmp(mode, "registers") == 0)
        hold_registers();
    else if (strcmp(mode, "read") == 0)
        (void)!read(STDIN_FILENO, &input, 1);
    else if (strcmp(mode, "sleep") == 0)
        nanosleep(&(struct timespec){HOUR, 0}, NULL);
    else if (strcmp(mode, "poll") == 0)
        poll(&input, 1, HOUR * 1000);
    else if (strcmp(mode, "ppoll") == 0)
        ppoll(&input, 1, NULL, &mask);
    return 1;
}
