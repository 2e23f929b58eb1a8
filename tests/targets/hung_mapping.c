/* For LD_PRELOAD: gives a process private mappings of a file, and anonymous ones, whose pages never arrive.
 * Whoever reads one through the process waits for ever, as on a mount that hangs. */
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { SIZE = 1 << 20 };

static int hang(int faults, int flags, int file)
{
    void *start = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | flags, file, 0);
    struct uffdio_register request = {{(unsigned long)start, SIZE}, UFFDIO_REGISTER_MODE_MISSING, 0};
    return ioctl(faults, UFFDIO_REGISTER, &request);
}

__attribute__((constructor)) static void add_mappings(void)
{
    int faults = (int)syscall(SYS_userfaultfd, O_CLOEXEC), file = memfd_create("hung", MFD_CLOEXEC);
    struct uffdio_api version = {.api = UFFD_API};
    if (ioctl(faults, UFFDIO_API, &version) || ftruncate(file, SIZE) || hang(faults, 0, file) ||
        hang(faults, MAP_ANONYMOUS, -1))
        dprintf(STDOUT_FILENO, "unsupported\n");
}
