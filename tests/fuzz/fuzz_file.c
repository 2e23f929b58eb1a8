/* Each input is a snapshot or a core file. */
#include "inspector/target/file/file.h"
#include "tests/fuzz/exercise.h"

#include <sys/mman.h>
#include <unistd.h>

static void save(struct image *image)
{
    struct error error;
    uint64_t size;
    FILE *nowhere = fopen("/dev/null", "w");
    if (nowhere && snapshot_gather(image, NULL, &error))
        snapshot_write(image, &(struct capture_cost){0}, nowhere, NULL, &size, &error);
    if (nowhere)
        fclose(nowhere);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char path[64];
    int file = memfd_create("input", MFD_CLOEXEC);
    if (file < 0 || write(file, data, size) != (ssize_t)size)
        abort();
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);

    struct image *image;
    struct capture_cost cost;
    struct error error;
    if (image_open_file(path, NULL, NULL, &image, &cost, &error)) {
        save(image); /* saving also unwinds every stack */
        exercise(image, size % 2, NULL);
    }
    close(file);
    return 0;
}
