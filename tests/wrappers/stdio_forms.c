// The rarer stdio calls, under their own names.
// build: -fno-builtin -fno-inline
#include <stdarg.h>
#include <wchar.h>

#include "check.h"

// Programs built against older headers call these.
int _IO_getc(FILE *), _IO_putc(int, FILE *);

// Defines `name` as a variadic function that passes its list to `call`.
#define THROUGH_LIST(name, character, call)          \
    static int name(const character *format, ...) { \
        va_list list;                                \
        va_start(list, format);                      \
        int count = call;                            \
        va_end(list);                                \
        return count;                                \
    }

THROUGH_LIST(by_vprintf, char, vprintf(format, list))
THROUGH_LIST(by_vfprintf, char, vfprintf(stdout, format, list))
THROUGH_LIST(by_vdprintf, char, vdprintf(fileno(stdout), format, list))
THROUGH_LIST(by_vwprintf, wchar_t, vwprintf(format, list))
THROUGH_LIST(by_vfwprintf, wchar_t, vfwprintf(stdout, format, list))
THROUGH_LIST(by_vscanf, char, vscanf(format, list))
THROUGH_LIST(by_vfscanf, char, vfscanf(stdin, format, list))

static void check_prints(void *(*routine)(void *), const char *expected) {
    FILE *output = stdout, *errors = stderr, *file = stdout = stderr = tmpfile();
    join(spawn(routine, NULL));
    OK(fflush(file));
    stdout = output, stderr = errors;
    char found[100] = "";
    CHECK_EQ(pread(fileno(file), found, sizeof found - 1, 0), strlen(expected));
    OK(strcmp(found, expected));
}

THREAD(print_narrow) {
    CHECK_EQ(dprintf(fileno(stdout), "%d%g", 1, 2.), 2);
    CHECK_EQ(by_vdprintf("%d%g", 3, 4.), 2);
    CHECK_EQ(printf("%d%g", 5, 6.), 2);
    CHECK_EQ(fprintf(stdout, "%d%g", 7, 8.), 2);
    CHECK_EQ(by_vprintf("%d", 9), 1);
    CHECK_EQ(by_vfprintf("%d", 0), 1);
    CHECK_EQ(_IO_putc(' ', stdout), ' ');
    errno = EINVAL;
    perror("then");
    return NULL;
}

CASE(narrow_output) { check_prints(print_narrow, "1234567890 then: Invalid argument\n"); }

THREAD(print_wide) {
    CHECK_EQ(wprintf(L"%d%g", 1, 2.), 2);
    CHECK_EQ(fwprintf(stdout, L"%d%g", 3, 4.), 2);
    CHECK_EQ(by_vwprintf(L"%d", 5), 1);
    CHECK_EQ(by_vfwprintf(L"%d", 6), 1);
    CHECK_EQ(putwchar(L'a'), L'a');
    CHECK_EQ(putwc(L'b', stdout), L'b');
    CHECK_EQ(fputwc(L'c', stdout), L'c');
    CHECK(fputws(L"de", stdout) >= 0);
    return NULL;
}

CASE(wide_output) { check_prints(print_wide, "123456abcde"); }

// The reader has to block before each part.
THREAD(type_slowly) {
    const char *parts[] = {"a", "b", "c", "d", "line\n", "field,", "other;", "1 ", "2 ", "3 ", "4 "};
    for (int i = 0; i < COUNT(parts); i++) {
        let_others_block();
        CHECK(write((long)arg, parts[i], strlen(parts[i])) > 0);
    }
    OK(close((long)arg));
    return NULL;
}

CASE(input) {
    int ends[2], numbers[4];
    OK(pipe(ends));
    stdin = fdopen(ends[0], "r");
    pthread_t typist = spawn(type_slowly, (void *)(long)ends[1]);
    CHECK_EQ(getchar(), 'a');
    CHECK_EQ(getc(stdin), 'b');
    CHECK_EQ(fgetc(stdin), 'c');
    CHECK_EQ(_IO_getc(stdin), 'd');
    char *text = NULL;
    size_t room = 0;
    CHECK_EQ(getline(&text, &room, stdin), 5);
    CHECK_EQ(getdelim(&text, &room, ',', stdin), 6);
    CHECK_EQ(__getdelim(&text, &room, ';', stdin), 6);
    OK(strcmp(text, "other;"));
    CHECK_EQ(scanf("%d", &numbers[0]), 1);
    CHECK_EQ(fscanf(stdin, "%d", &numbers[1]), 1);
    CHECK_EQ(by_vscanf("%d", &numbers[2]), 1);
    CHECK_EQ(by_vfscanf("%d ", &numbers[3]), 1);
    for (int i = 0; i < COUNT(numbers); i++) CHECK_EQ(numbers[i], i + 1);
    CHECK_EQ(getchar(), EOF);
    join(typist);
}
