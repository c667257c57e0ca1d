#!/bin/sh
# Packs what `make install` installs as a Debian package, and prints its path. Run it through make.
set -eu

for tool in dpkg-deb dpkg-shlibdeps; do
    if ! command -v $tool >/dev/null; then
        echo "$tool is missing; install the package dpkg-dev" >&2
        exit 1
    fi
done

target=${CARGO_TARGET_DIR:-target}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
umask 022
tree=$work/debian/parrot

DESTDIR=$tree PREFIX=/usr ZSH_COMPLETIONS=vendor-completions "$(dirname "$0")/install.sh" install
gzip -9n "$tree"/usr/share/man/man1/*.1
mkdir "$tree/DEBIAN"

# dpkg-shlibdeps works only inside a source package, even an empty one.
touch "$work/debian/control"
depends=$(cd "$work" && dpkg-shlibdeps -O "$tree/usr/bin/parrot" "$tree/usr/lib/libparrot.so")
version=$("$tree/usr/bin/parrot" --version)
version=${version#parrot }
architecture=$(dpkg --print-architecture)

cat >"$tree/DEBIAN/control" <<CONTROL
Package: parrot
Version: $version
Architecture: $architecture
Maintainer: ${MAINTAINER:-The Parrot contributors}
Installed-Size: $(du -sk "$tree" | cut -f1)
Depends: ${depends#shlibs:Depends=}
Section: devel
Priority: optional
Description: run multithreaded programs in the same order every time
 Preloading libparrot.so makes an unmodified pthreads program synchronize in
 the same order on every run. The parrot command runs, verifies, tunes and
 profiles programs under it.
CONTROL
echo "activate-noawait ldconfig" >"$tree/DEBIAN/triggers"

package=$target/parrot_${version}_$architecture.deb
dpkg-deb --root-owner-group --build "$tree" "$package.new" >/dev/null
mv -f -- "$package.new" "$package"
echo "$package"
