#include "sample.h"

#include <ctype.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool parse_heap_option(const char *word, struct uk_options *options)
{
    if (strcmp(word, "--mode=counted") == 0)
        options->mode = UK_MODE_COUNTED;
    else if (strcmp(word, "--mode=one-bit") == 0)
        options->mode = UK_MODE_ONE_BIT;
    else if (strcmp(word, "--explicit=lazy-bump") == 0)
        options->placement = UK_PLACE_LAZY_BUMP;
    else if (strcmp(word, "--explicit=in-heap") == 0)
        options->placement = UK_PLACE_IN_HEAP;
    else if (strcmp(word, "--explicit=malloc") == 0)
        options->placement = UK_PLACE_MALLOC;
    else
        return false;
    return true;
}

bool parse_number_option(const char *word, const char *name, unsigned long *number)
{
    size_t length = strlen(name);
    if (strncmp(word, name, length) != 0 || word[length] != '=' || !isdigit((unsigned char)word[length + 1]))
        return false;
    char *end;
    errno = 0;
    *number = strtoul(word + length + 1, &end, 10);
    return *end == '\0' && errno == 0;
}

_Noreturn static void give_up(const char *reason)
{
    fprintf(stderr, "%s: %s\n", program_invocation_short_name, reason);
    exit(1);
}

struct uk_heap *need_heap(const struct uk_options *options)
{
    /* The samples are there to show blocks and lines, so they keep them under a memory checker too. */
    struct uk_options chosen = options ? *options : (struct uk_options){0};
    chosen.backing = chosen.backing ? chosen.backing : UK_BACKING_BLOCKS;
    struct uk_heap *heap = uk_heap_create(&chosen);
    if (!heap)
        give_up(strerror(errno));
    return heap;
}

const struct uk_class *need_class(const struct uk_class *type)
{
    if (!type)
        give_up(strerror(errno));
    return type;
}

void need(struct uk_heap *heap, bool succeeded)
{
    if (!succeeded)
        give_up(uk_error_text(uk_heap_error(heap)));
}

uk_value need_value(struct uk_heap *heap, uk_value value)
{
    need(heap, !uk_is_null(value));
    return value;
}

void *need_memory(struct uk_heap *heap, void *memory)
{
    need(heap, memory != NULL);
    return memory;
}

bool input_has_ended(void)
{
    enum { POLL_MS = 20 };
    struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
    if (poll(&input, 1, POLL_MS) <= 0)
        return false;
    static char ignored[256];
    ssize_t got = read(STDIN_FILENO, ignored, sizeof ignored);
    return got == 0 || (got < 0 && errno != EINTR && errno != EAGAIN);
}
