#include <dlfcn.h>

#include "check.h"

THREAD(call_plugin) {
    int (*count)(void) = (int (*)(void))dlsym(RTLD_DEFAULT, "plugin_count");
    CHECK(count);
    for (int calls = 1; calls <= 5; calls++) CHECK_EQ(count(), calls);
    return NULL;
}

THREAD(load_and_call) {
    CHECK(dlopen(argument(0), RTLD_NOW | RTLD_GLOBAL));
    return call_plugin(NULL);
}

CASE(load_from_threads) { run_threads(3, load_and_call); }

CASE(load_and_unload) {
    for (int round = 0; round < 2; round++) {
        void *plugin = dlopen(argument(0), RTLD_NOW);
        CHECK(plugin);
        int (*count)(void) = (int (*)(void))dlsym(plugin, "plugin_count");
        CHECK_EQ(count(), 1);
        OK(dlclose(plugin));
    }
}

CASE(already_loaded) { run_threads(3, call_plugin); }
