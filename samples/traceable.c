/* Runs a program so that whoever started it may attach to it under Yama's ptrace_scope=1, which
 * otherwise admits only a process's ancestors. The permission outlives exec, and covers our parent
 * and the parent's descendants: a script can start a target, and then unknot beside it. */
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    if (argc < 2) {
        fputs("usage: traceable PROGRAM [ARGUMENT...]\n", stderr);
        return 2;
    }
    /* A kernel without Yama refuses the call, and needs no permission. */
    (void)prctl(PR_SET_PTRACER, (unsigned long)getppid(), 0UL, 0UL, 0UL);
    execvp(argv[1], argv + 1);
    perror(argv[1]);
    return 127;
}
