#include "ui/shell/prompt.h"

#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <readline/history.h>

enum { KEPT_LINES = 1000, LONGEST_KEPT = 4096 };

/* The XDG specification says to ignore a relative path. */
static bool find_file(char path[static PATH_MAX])
{
    const char *state = getenv("XDG_STATE_HOME"), *home = getenv("HOME");
    int length = PATH_MAX;
    if (state && *state == '/')
        length = snprintf(path, PATH_MAX, "%s/unknot/history", state);
    else if (home && *home == '/')
        length = snprintf(path, PATH_MAX, "%s/.local/state/unknot/history", home);
    return length < PATH_MAX;
}

static bool is_regular(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

static bool create_file(char *path)
{
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(path, S_IRWXU);
        *slash = '/';
    }
    int file = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    return file >= 0 && close(file) == 0;
}

void history_load(void)
{
    char path[PATH_MAX];
    stifle_history(KEPT_LINES);
    if (find_file(path) && is_regular(path))
        read_history(path);
    using_history();
}

void history_remember(const char *line)
{
    const HIST_ENTRY *last = history_get(history_base + history_length - 1);
    if (!line[strspn(line, " \t")] || (last && strcmp(last->line, line) == 0) || strlen(line) > LONGEST_KEPT)
        return;
    add_history(line);
    char path[PATH_MAX];
    if (find_file(path) && (is_regular(path) || create_file(path)) && append_history(1, path) == 0)
        history_truncate_file(path, KEPT_LINES);
}
