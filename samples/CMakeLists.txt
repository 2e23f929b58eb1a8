add_executable(traceable traceable.c)
