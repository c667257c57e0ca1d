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

CASE(already_loaded) { run_threads(3, call_plugin); }
