/* Stands in for libFuzzer in an ordinary build: runs a target on each file that it is given. */
#include "inspector/target/procfs.h"
#include "tests/fuzz/exercise.h"

#include <stdio.h>

int main(int argc, char **argv)
{
    struct text input = {0};
    bool read = true;
    for (int i = 1; read && i < argc; i++) {
        if ((read = read_whole_file(argv[i], &input)))
            LLVMFuzzerTestOneInput((const uint8_t *)text_string(&input), input.length);
        else
            perror(argv[i]);
    }
    text_deinit(&input);
    return !read;
}
