# Builds every benchmark as NAME, and those with source hints also as NAME-hinted.
OUT ?= ../target/c-bench
PARROT_INCLUDE ?= ../include
CFLAGS ?= -O2 -g
REQUIRED_FLAGS := -std=gnu11 -Wall -Wextra -Werror -pthread

HINTED := data_partition pipeline map_reduce work_pile producer_consumer barrier_phases \
          lock_grid hot_counter
PLAIN := $(HINTED) hot_stream private_mutex openmp_loop thread_churn live_threads mutex_churn
PROGRAMS := $(PLAIN:%=$(OUT)/%) $(HINTED:%=$(OUT)/%-hinted)
HEADERS := $(wildcard *.h)

.PHONY: all check clean
.DELETE_ON_ERROR:

all: $(PROGRAMS)

$(OUT)/%-hinted: %.c $(HEADERS) $(PARROT_INCLUDE)/parrot.h | $(OUT)
	$(CC) $(REQUIRED_FLAGS) $(CFLAGS) -DWITH_HINTS -I$(PARROT_INCLUDE) $< -o $@

$(OUT)/%: %.c $(HEADERS) | $(OUT)
	$(CC) $(REQUIRED_FLAGS) $(CFLAGS) $< -o $@

$(OUT)/openmp_loop: REQUIRED_FLAGS += -fopenmp

$(OUT):
	mkdir -p $@

# Runs everything on small sizes, under RUN if given: make check RUN="parrot run --"
check: all
	@for program in $(PROGRAMS); do \
	    for sizes in "1 1" "2 2" "4 1 10" "3 100 1000"; do \
	        timeout 20 $(RUN) $$program $$sizes >/dev/null || \
	            { echo "failed: $$program $$sizes"; exit 1; }; \
	    done; \
	done

clean:
	rm -f $(PROGRAMS)
