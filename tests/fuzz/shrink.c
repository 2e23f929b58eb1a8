/* Writes a snapshot with only the pages that the commands read, for use as a fuzzing seed or a small
 * fixture. */
#include "inspector/target/file/file.h"
#include "tests/fuzz/exercise.h"

static void write_out(struct image *image)
{
    struct error error;
    uint64_t size;
    if (!snapshot_write(image, &(struct capture_cost){0}, stdout, NULL, &size, &error))
        abort();
}

int main(int argc, char **argv)
{
    struct image *base = open_or_exit(argc == 2 ? argv[1] : NULL);
    bool written = exercise(overlay_create(base), true, write_out) && fflush(stdout) == 0;
    image_destroy(base);
    return !written;
}
