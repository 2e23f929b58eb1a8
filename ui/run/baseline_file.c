#include "ui/run/baseline_file.h"

#include "ui/line_reader.h"

#include <errno.h>
#include <string.h>
#include <strings.h>

enum { BASELINE_FORMAT = 1 };

static const char header[] = "# unknot baseline, format ";
static const char no_class[] = "(arrays)";

/* ---- Reading ---- */

/* Editors and web pages put in no-break spaces, and joining two files leaves a byte-order mark in the middle.
 */
static size_t space_at(const char *text)
{
    static const char *const spaces[] = {" ", "\t", "\xc2\xa0", "\xef\xbb\xbf", "\x1a"};
    for (size_t i = 0; i < sizeof spaces / sizeof *spaces; i++) {
        if (strncmp(text, spaces[i], strlen(spaces[i])) == 0)
            return strlen(spaces[i]);
    }
    return 0;
}

static char *trim(char *text)
{
    while (space_at(text))
        text += space_at(text);
    char *end = text;
    for (char *at = text; *at;) {
        size_t space = space_at(at);
        at += space ? space : 1;
        end = space ? end : at;
    }
    *end = '\0';
    return text;
}

static bool is_conflict_marker(const char *line)
{
    enum { MARKER_LENGTH = 7 };
    return *line && strchr("<=>|", *line) && strspn(line, (char[]){*line, '\0'}) >= MARKER_LENGTH;
}

static bool check_format(const char *line, struct error *error)
{
    if (strncmp(line, header, sizeof header - 1) != 0 ||
        strtoul(line + sizeof header - 1, NULL, 10) <= BASELINE_FORMAT)
        return true;
    return FAIL(error, "a later version of unknot wrote this; this one reads format %d", BASELINE_FORMAT);
}

static bool parse_classes(struct baseline *baseline, char *text, name_list *classes, struct error *error)
{
    for (char *name; (name = strsep(&text, ","));) {
        if (!*(name = trim(name)))
            return FAIL(error, "the name of a class is missing");
        name += *name == '\\' && name[1] != 'x';
        if (strcmp(name, no_class) != 0 && !name_list_add(classes, baseline_name(baseline, name)))
            return FAIL_MEMORY(error);
    }
    return true;
}

static bool parse_cuts(struct baseline *baseline, char *text, name_list *cuts, struct error *error)
{
    static const char word[] = "cut";
    for (char *cut; (cut = strsep(&text, "|"));) {
        cut = trim(cut);
        if (strncasecmp(cut, word, sizeof word - 1) != 0 || !space_at(cut + sizeof word - 1))
            return FAIL(error, "each | must be followed by `cut` and a field, not by '%.60s'", cut);
        if (!name_list_add(cuts, baseline_name(baseline, trim(cut + sizeof word - 1))))
            return FAIL_MEMORY(error);
    }
    return true;
}

static bool parse_line(struct baseline *baseline, char *line, struct error *error)
{
    line = trim(line);
    if (is_conflict_marker(line))
        return FAIL(
            error,
            "this is a marker of a merge conflict; keep the lines of both sides, and remove the markers");
    if (!*line || *line == '#')
        return check_format(line, error);
    char *comment = line, *cuts = strsep(&comment, "#"), *classes = strsep(&cuts, "|");
    if (!cuts)
        return FAIL(error, "'%.60s' has no cut; a line reads like: Item, Order | cut Item::$order", classes);
    if (!VECTOR_PUSH(&baseline->entries,
                     (struct baseline_entry){
                         .comment = names_intern(&baseline->names, comment ? trim(comment) : NULL)}))
        return FAIL_MEMORY(error);
    struct baseline_entry *entry = &baseline->entries.items[baseline->entries.count - 1];
    return parse_classes(baseline, classes, &entry->classes, error) &&
           parse_cuts(baseline, cuts, &entry->cuts, error) && (!baseline->names.failed || FAIL_MEMORY(error));
}

bool baseline_read(const char *path, struct baseline *baseline, struct error *error)
{
    struct line_reader reader = {fopen(path, "re"), .noun = "baseline", .line_noun = "group"};
    if (!reader.input)
        return FAIL(error, "cannot open the baseline %s: %s%s", path, strerror(errno),
                    errno == ENOENT ? "; --write-baseline makes one" : "");
    struct error cause;
    enum line_step step;
    while ((step = line_reader_next(&reader, &cause)) == LINE_READ &&
           (!reader.line.length || parse_line(baseline, reader.line.data, &cause)))
        continue;
    fclose(reader.input);
    line_reader_deinit(&reader);
    return step == LINES_ENDED || FAIL(error, "%s:%zu: %s", path, reader.number, cause.message);
}

/* ---- Writing ---- */

static void append_entry(struct text *line, const struct baseline_entry *entry, const struct baseline *older)
{
    text_append(line, entry->classes.count ? "" : no_class);
    for (size_t i = 0; i < entry->classes.count; i++)
        text_format(line, "%s%s", i ? ", " : "", entry->classes.items[i]);
    for (size_t i = 0; i < entry->cuts.count; i++)
        text_format(line, " | cut %s", entry->cuts.items[i]);
    for (size_t i = 0; i < older->entries.count; i++) {
        if (older->entries.items[i].comment && baseline_same_cuts(entry, &older->entries.items[i]))
            text_format(line, " # %s", older->entries.items[i].comment);
    }
}

static int compare_lines(const void *left, const void *right)
{
    return strcmp(text_string(left), text_string(right));
}

bool baseline_write(const struct baseline *baseline, const struct baseline *older, FILE *stream,
                    struct error *error)
{
    size_t count = baseline->entries.count;
    struct text *lines = calloc(count + 1, sizeof *lines);
    bool whole = lines != NULL;
    if (!whole)
        return FAIL_MEMORY(error);
    for (size_t i = 0; i < count; i++)
        append_entry(&lines[i], &baseline->entries.items[i], older);
    qsort(lines, count, sizeof *lines, compare_lines);
    fprintf(stream, "%s%d. Each line is a group of cycles that `unknot run --baseline` accepts.\n", header,
            BASELINE_FORMAT);
    for (size_t i = 0; i < count; i++) {
        fprintf(stream, "%s\n", text_string(&lines[i]));
        whole &= !lines[i].failed;
        text_deinit(&lines[i]);
    }
    free(lines);
    return whole || FAIL_MEMORY(error);
}
