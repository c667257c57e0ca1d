# Compiles eight generated files, links them, and passes the program's output through a threaded
# compressor, all with the preload inherited.
PARTS := 1 2 3 4 5 6 7 8
.SILENT:

all: program
	./program > numbers
	pigz -p 4 -n -c numbers | cksum

program: $(PARTS:%=part%.o) main.o
	$(CC) $^ -o $@

part%.c:
	printf '#include <stdio.h>\nvoid part$*(void) { for (int i = 0; i < 9999; i++) printf("%%d ", i * $*); }\n' > $@

main.c:
	echo 'int main(void) { $(foreach n,$(PARTS),void part$n(void); part$n();) }' > $@
