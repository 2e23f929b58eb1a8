#include "ui/export/export.h"

#include "inspector/base/atomic_file.h"
#include "ui/commands/parts.h"

enum { GROUPS_DRAWN = 100, FILE_MODE = 0666 };

bool run_export(struct session *session, const struct request *request, struct report *report,
                struct error *error)
{
    struct inspection *inspection = session->inspection;
    const char *path = request->texts[OPTION_OUTPUT];
    enum export_format format = (enum export_format)request->numbers[OPTION_FORMAT];
    struct drawing drawing = {.live = request_has(request, OPTION_LIVE),
                              .limit = window_from_request(request, GROUPS_DRAWN).limit};
    struct atomic_file file;
    if (!atomic_file_open(&file, path, FILE_MODE, error))
        return false;
    if (!(format == FORMAT_DOT    ? export_dot(inspection, &drawing, file.stream, error)
          : format == FORMAT_HTML ? export_html(inspection, &drawing, file.stream, error)
                                  : export_heapsnapshot(inspection, file.stream, error))) {
        atomic_file_abandon(&file);
        return false;
    }
    if (!atomic_file_commit(&file, error))
        return false;

    if (drawing.left_out)
        heap_warn(&inspection->heap, "%s not drawn; --all draws every one",
                  NOUN(drawing.left_out, "smaller group"));
    if (file.is_standard_output)
        return true;
    begin_result(report, inspection);
    json_object(report, "export");
    json_string(report, "file", path);
    json_end(report);
    if (format == FORMAT_DOT)
        say(report, "Drew %s in %s. Render it with: dot -Tsvg -O %s", NOUN(drawing.drawn, "group"), path,
            path);
    else if (format == FORMAT_HTML)
        say(report,
            "Wrote %s. Open it in a web browser. It quotes some text from the heap, so share it with care.",
            path);
    else
        say(report, "Wrote %s to %s. Load it in the Memory panel of Chrome DevTools.",
            NOUN(inspection->heap.graph.node_count, "node"), path);
    return true;
}
