#!/usr/bin/env bash
# Builds a statically linked binary, and a Debian package of it, into target/dist.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022

# musl if Rust has it, since a static glibc resolves host names only through files and DNS.
host=$(rustc --print host-tuple)
target=${host/-gnu/-musl}
[[ -d $(rustc --print target-libdir --target "$target") ]] || target=$host
RUSTFLAGS="-C target-feature=+crt-static" cargo build --release --locked --target "$target"

binary=${CARGO_TARGET_DIR:-target}/$target/release/mrctop
version=$("$binary" --version | cut -d' ' -f2)
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"

place() { install -Dm644 /dev/stdin "$root/$1"; }
install -D "$binary" target/dist/mrctop
install -D "$binary" "$root/usr/bin/mrctop"
"$binary" man | gzip -9n | place usr/share/man/man1/mrctop.1.gz
"$binary" completions bash | place usr/share/bash-completion/completions/mrctop
"$binary" completions zsh | place usr/share/zsh/vendor-completions/_mrctop
"$binary" completions fish | place usr/share/fish/vendor_completions.d/mrctop.fish
sed 's,/usr/local/bin/,/usr/bin/,' assets/mrctop.service | place lib/systemd/system/mrctop.service
place usr/share/doc/mrctop/copyright < LICENSE-MIT
install -Dm644 -t "$root/usr/share/doc/mrctop" README.md LICENSE-APACHE
install -Dm644 -t "$root/usr/share/doc/mrctop/docs" docs/*.md
install -Dm644 -t "$root/usr/share/doc/mrctop/assets" assets/*
place DEBIAN/control <<CONTROL
Package: mrctop
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: ${DEBFULLNAME:-The mrctop contributors}${DEBEMAIL:+ <$DEBEMAIL>}
Installed-Size: $(du -sk "$root" | cut -f1)
Section: admin
Priority: optional
Description: top for cache sizing
 Draws each eviction policy's miss ratio curve, live, from a trace, a socket,
 Redis or memcached.
CONTROL
dpkg-deb --root-owner-group --build "$root" target/dist
