/* Loads a library, unloads it and loads it again, as Apache does its modules. Then it calls the library's
 * main() with the other arguments; or, if the library is PHP, has it run the one other argument. */
#include <dlfcn.h>
#include <stdio.h>

typedef int main_function(int argc, char **argv);
typedef int php_evaluator(const char *code, void *result, const char *name);
typedef void php_finisher(void);

int main(int argc, char **argv)
{
    void *library = argc > 2 ? dlopen(argv[1], RTLD_NOW) : NULL;
    if (!library || dlclose(library) != 0 || !(library = dlopen(argv[1], RTLD_NOW | RTLD_GLOBAL))) {
        fprintf(stderr, "usage: host LIBRARY ARGUMENT... (%s)\n", dlerror());
        return 2;
    }
    main_function *start_php = (main_function *)dlsym(library, "php_embed_init");
    if (!start_php)
        return ((main_function *)dlsym(library, "main"))(argc - 1, argv + 1);
    int failed =
        start_php(1, argv) || ((php_evaluator *)dlsym(library, "zend_eval_string"))(argv[2], NULL, "host");
    ((php_finisher *)dlsym(library, "php_embed_shutdown"))();
    return failed;
}
