/* Stands in for a thread-safe build of PHP, which no package offers. It exports what such a build does:
 * the offsets of its globals, and not the globals themselves. */
#include <stdio.h>

char module_registry[56];
size_t executor_globals_offset, compiler_globals_offset;

void php_request_shutdown(void);

void php_request_shutdown(void)
{
}

int main(void)
{
    puts("ready");
    fflush(stdout);
    return getchar() == EOF;
}
