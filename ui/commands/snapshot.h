/* Writing a snapshot, for `snapshot` and `watch`. */
#pragma once

#include "inspector/base/atomic_file.h"
#include "ui/session.h"

/* Opens the zeroed `file`, for its owner alone, and fills it. The caller commits it, and abandons it in any
 * case. */
bool write_snapshot(struct inspection *inspection, const char *path, struct atomic_file *file, uint64_t *size,
                    struct error *error);

/* Takes a capture that is fit only for `snapshot`, and so needs less memory. */
bool capture_for_snapshot(struct session *session, const struct request *request, struct error *error);
