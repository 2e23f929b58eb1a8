/* host LIBRARY CODE: runs PHP code in a library that it loads at run time, as Apache does. */
#include <dlfcn.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    void *library = argc == 3 ? dlopen(argv[1], RTLD_NOW | RTLD_GLOBAL) : NULL;
    if (!library) {
        fprintf(stderr, "host: %s\n", argc == 3 ? dlerror() : "give a library and code");
        return 1;
    }
    int (*start)(int, char **) = (int (*)(int, char **))dlsym(library, "php_embed_init");
    int (*run)(const char *, void *, const char *) =
        (int (*)(const char *, void *, const char *))dlsym(library, "zend_eval_string");
    return start(1, argv) || run(argv[2], NULL, "host");
}
