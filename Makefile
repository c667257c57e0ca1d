# make                              builds the command and the library with cargo
# make install PREFIX=... DESTDIR=  installs them, the header, man pages and completions
# make uninstall PREFIX=...         removes them again
# make deb                          builds a Debian package in target/

PREFIX ?= /usr/local
CARGO ?= cargo
CARGO_TARGET_DIR ?= target
# The scripts read these from the environment, so that no path needs quoting here.
export PREFIX DESTDIR CARGO_TARGET_DIR

CRATES := parrot-cli parrot-so parrot-sched parrot-formats parrot-explore parrot-code
SOURCES := Cargo.toml Cargo.lock include/parrot.h $(shell find $(CRATES) -type f)
# With a stamp, `sudo make install` after `make` needs no cargo of root's own.
space := $() $()
BUILT := $(subst $(space),\ ,$(CARGO_TARGET_DIR))/release/.built

.PHONY: all install uninstall deb

all: $(BUILT)

$(BUILT): $(SOURCES)
	$(CARGO) build --release --locked --package parrot-cli --package parrot-so
	@touch "$@"

install uninstall: all
	packaging/install.sh $@

deb: all
	packaging/build-deb.sh
