/* The image source for a running process: its /proc/PID/mem, and the files that it has mapped. */
#pragma once

#include "inspector/target/image_parts.h"

/* An empty image of process `pid`, reached through `thread`. It keeps its own duplicate of `memory`, an
 * open /proc/PID/mem, which is tied to one address space: after an exit or an exec, reads fail rather
 * than see another program. */
struct image *live_image_create(int32_t pid, int32_t thread, int memory);
