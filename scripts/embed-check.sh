#!/usr/bin/env bash
# Builds and runs the example of docs/library.md in a new crate outside the checkout, with no default features.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
crate=$(mktemp -d)
trap 'rm -rf "$crate"' EXIT
cd "$crate"

block() { awk -v start="\`\`\`$1" '$0 == "```" { on = 0 } on; $0 == start { on = 1 }' "$root/docs/library.md"; }
mkdir src
block rust >src/main.rs
printf '[package]\nname = "service"\nedition = "2024"\n' >Cargo.toml
block toml | sed "s,\.\./mrctop,$root," >>Cargo.toml
cp "$root/Cargo.lock" .

if cargo tree --prefix none | grep -E '^(tokio|rustls|ratatui|crossterm|tiny-skia|clap) '; then
    echo "the library must not need these" >&2
    exit 1
fi
CARGO_PROFILE_DEV_DEBUG=0 cargo run --quiet | tee advice
grep -q 'could shrink to' advice
