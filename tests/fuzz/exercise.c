#include "tests/fuzz/exercise.h"

#include "inspector/growth.h"
#include "inspector/target/file/file.h"
#include "inspector/target/image_internal.h"
#include "ui/session.h"

#include <inttypes.h>
#include <string.h>

enum { WORD_LIMIT = 8, NODES_SHOWN = 48, NODES_TRACED = 4 };

static bool check_line(void *context, const struct line *line)
{
    struct text *escaped = context;
    text_clear(escaped);
    text_append_escaped(escaped, line->text, line->length);
    if (escaped->length != line->length)
        abort();
    return true;
}

/* The command may fail, but a command line that does not parse aborts the test. */
__attribute__((format(printf, 3, 4))) static void run_command(struct session *session, bool json,
                                                              const char *format, ...)
{
    struct text line = {0}, escaped = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vformat(&line, format, arguments);
    va_end(arguments);
    text_append(&line, json ? " --json" : "");

    char *words[WORD_LIMIT + 1] = {NULL}, *rest = line.data;
    size_t count = 0;
    while (rest && count < WORD_LIMIT)
        words[count++] = strsep(&rest, " ");
    struct request request;
    struct error error;
    if (!request_parse(words, count, FROM_SESSION, &request, &error))
        abort();
    session_execute(session, &request, (struct sink){.take = check_line, .context = &escaped}, &error);
    text_deinit(&line);
    text_deinit(&escaped);
}

bool exercise(struct image *image, bool json, void (*before_close)(struct image *image))
{
    static const char *const command_lines[] = {
        "cycles --live",
        "summary",
        "top",
        "show $_SERVER[argv][0]",
        "objects",
        "reach",
        "blocks",
        "pins",
        "explicit",
        "stacks",
        "export --format dot -o /dev/null",
        "export --format html -o /dev/null",
        "export --format heapsnapshot -o /dev/null",
    };
    struct session session = {.target = {.name = "fuzzed"}};
    struct error error;
    if (!inspection_adopt(image, (struct capture_cost){0}, &(struct target){0}, NULL, &session.inspection,
                          &error))
        return false;
    for (size_t i = 0; i < sizeof command_lines / sizeof *command_lines; i++)
        run_command(&session, json, "%s", command_lines[i]);

    /* `diff` needs a second target, so its analysis is called directly. */
    struct growth growth;
    if (growth_init(session.inspection, session.inspection, &growth, &error))
        growth_add_groups_and_holders(session.inspection, session.inspection, &growth, &error);
    growth_deinit(&growth);

    const struct graph *graph = &session.inspection->heap.graph;
    for (uint64_t node = 0, shown = 0; node < graph->node_count;
         node += graph->node_count / NODES_SHOWN + 1) {
        uint64_t address = graph->address[node].raw;
        run_command(&session, json, "show 0x%" PRIx64 " -n 50", address);
        if (shown++ % (NODES_SHOWN / NODES_TRACED) == 0) {
            run_command(&session, json, "why 0x%" PRIx64, address);
            run_command(&session, json, "top 0x%" PRIx64, address);
            run_command(&session, json, "lines 0x%" PRIx64 " -n 50", address);
            run_command(&session, json, "map 0x%" PRIx64 " -n 50", address);
        }
    }
    if (before_close)
        before_close(image);
    session_deinit(&session);
    return true;
}

static bool read_base(void *base, address_t address, void *into, uint64_t size)
{
    const uint8_t *pages = size <= DEMAND_READ_LIMIT ? image_view(base, address, size) : NULL;
    for (uint64_t at = 0; pages && at < size; at += SMALLEST_PAGE) {
        if (!page_is_zero(pages + at, SMALLEST_PAGE))
            memcpy((uint8_t *)into + at, pages + at, SMALLEST_PAGE);
    }
    return pages != NULL;
}

static void keep_base(void *base)
{
    (void)base;
}

struct image *overlay_create(struct image *base)
{
    struct image_source source = {.read = read_base, .close = keep_base, .context = base};
    struct image *image = image_create(base->arch, base->page_size, base->pid, base->program, source);
    struct mapping *mappings = calloc(base->region_count, sizeof *mappings);
    struct error error;
    if (!image || !mappings)
        abort();
    for (size_t i = 0; i < base->region_count; i++)
        mappings[i] = *image_mapping(base, i);
    bool made = image_set_mappings(image, mappings, base->region_count, &error);
    for (size_t i = 0; made && i < base->threads.count; i++)
        made = VECTOR_PUSH(&image->threads, base->threads.items[i]);
    if (!made)
        abort();
    free(mappings);
    return image;
}

struct image *open_or_exit(const char *path)
{
    struct image *image;
    struct capture_cost cost;
    struct error error = {.message = "no snapshot was named"};
    if (path && image_open_file(path, NULL, NULL, &image, &cost, &error))
        return image;
    fprintf(stderr, "%s\n", error.message);
    exit(EXIT_FAILURE);
}
