/* The page size is the target's, and need not be ours. */
#include "inspector/target/file/file.h"
#include "inspector/target/image_internal.h"

#include <setjmp.h>
#include <string.h>

#include <cmocka.h>

enum { START = 1 << 30, PAGES = 8, MARKED_PAGE = 3 };

static bool read_nothing(void *context, address_t address, void *into, uint64_t size)
{
    (void)context, (void)address, (void)into, (void)size;
    return false;
}

static void close_nothing(void *context)
{
    (void)context;
}

/* An image whose only nonzero byte is the last byte of MARKED_PAGE. */
static struct image *image_with(uint64_t page_size)
{
    struct error error;
    struct image *image = image_create(host_arch(), page_size, 1, "",
                                       (struct image_source){.read = read_nothing, .close = close_nothing});
    struct mapping mapping = {address_of(START), PAGES * page_size, .readable = true, .writable = true};
    assert_true(image && image_set_mappings(image, &mapping, 1, &error) &&
                VECTOR_PUSH(&image->threads, (struct thread){.id = 1}));
    image->regions[0].fully_loaded = true;
    image->regions[0].local[(MARKED_PAGE + 1) * page_size - 1] = 'm';
    return image;
}

static void a_snapshot_keeps_its_page_size_and_whole_pages_of_it(void **state)
{
    (void)state;
    for (uint64_t page_size = SMALLEST_PAGE; page_size <= LARGEST_PAGE; page_size *= 4) {
        char path[] = "/tmp/unknot-pages-XXXXXX";
        FILE *file = fdopen(mkstemp(path), "w");
        struct image *original = image_with(page_size), *saved;
        struct capture_cost cost = {0};
        struct error error;
        uint64_t size;
        assert_true(snapshot_write(original, &cost, file, NULL, &size, &error) && fclose(file) == 0);
        assert_true(image_open_file(path, NULL, NULL, &saved, &cost, &error) && unlink(path) == 0);

        assert_int_equal(size, 2 * page_size); /* the headers, and the marked page */
        assert_int_equal(image_page_size(saved), page_size);
        const uint8_t *pages = image_view(saved, address_of(START), PAGES * page_size);
        assert_ptr_equal(memchr(pages, 'm', PAGES * page_size), pages + (MARKED_PAGE + 1) * page_size - 1);
        image_destroy(original);
        image_destroy(saved);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_snapshot_keeps_its_page_size_and_whole_pages_of_it)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
