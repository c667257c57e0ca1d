#!/bin/sh
# Installs a finished release build under $DESTDIR$PREFIX, or removes it. Run it through make.
set -eu

action=${1:?expected install or uninstall}
source=$(dirname "$0")/..
built=${CARGO_TARGET_DIR:-target}/release
prefix=${PREFIX:-/usr/local}
# Not every shell expands the tilde in `make PREFIX=~/opt`.
case $prefix in
    \~ | \~/*) prefix=$HOME${prefix#\~} ;;
esac
root=${DESTDIR:-}$prefix

generated=$(mktemp -d)
trap 'rm -rf "$generated"' EXIT
umask 022

# place MODE FILE PATH: renaming keeps a library whole under the programs that are using it.
place() {
    if [ "$action" = uninstall ]; then
        rm -f -- "$root/$3"
    else
        install -D -m "$1" -- "$2" "$root/$3.new"
        mv -f -- "$root/$3.new" "$root/$3"
    fi
}

version=$("$built/parrot" --version)
sed "s/@VERSION@/${version#parrot }/" "$source/packaging/parrot.pc.in" >"$generated/parrot.pc"
"$built/parrot" man "$generated"
for shell in bash zsh fish; do
    "$built/parrot" completions $shell >"$generated/$shell"
done

place 644 "$built/libparrot.so" lib/libparrot.so
place 755 "$built/parrot" bin/parrot
place 644 "$source/include/parrot.h" include/parrot.h
place 644 "$generated/parrot.pc" lib/pkgconfig/parrot.pc
place 644 "$source/LICENSE" share/doc/parrot/copyright
place 644 "$generated/bash" share/bash-completion/completions/parrot
place 644 "$generated/zsh" "share/zsh/${ZSH_COMPLETIONS:-site-functions}/_parrot"
place 644 "$generated/fish" share/fish/vendor_completions.d/parrot.fish
for page in "$generated"/*.1; do
    place 644 "$page" "share/man/man1/${page##*/}"
done
