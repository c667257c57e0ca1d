// usage: loader LIBRARY
// Loads it twice, with an unloading in between.
#include <dlfcn.h>

int main(int argc, char **argv) {
    for (int round = 0; round < 2; round++) {
        void *library = dlopen(argv[argc - 1], RTLD_NOW);
        if (!library || dlclose(library) != 0) return 1;
    }
}
