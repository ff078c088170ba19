#!/usr/bin/env bash
# Builds each kind of release from the last commit, installs it outside the checkout, and runs the demo's screen and a
# report with it. Needs dpkg-deb, tmux and a C compiler.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
folder=$(mktemp -d)
terminal() { tmux -S "$folder/tmux" "$@"; }
trap 'terminal kill-server 2>/dev/null || true; rm -rf "$folder"' EXIT
cd "$folder"
git clone --quiet "$root" checkout

try() {
    "$2" report checkout/assets/sample.csv --cache-size 512KiB --plot "$1.png" >"$1.txt"
    grep -q s3fifo "$1.txt"
    test -s "$1.png"
    terminal new-session -d -s "$1" -x 80 -y 24 "$2 demo --cache-size 16MiB"
    for _ in {1..30}; do
        sleep 1
        if terminal capture-pane -p -t "$1" | grep -E 's3fifo.*[0-9]%' >/dev/null; then
            terminal send-keys -t "$1" q
            echo "$1: the demo and a report ran"
            return
        fi
    done
    echo "$1: the demo drew no curves" >&2
    return 1
}

# The crate and the checkout have the same dependencies, which are then built once.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$folder/target}
(cd checkout && cargo package --quiet --locked --no-verify)
mkdir unpacked
tar -xf "$CARGO_TARGET_DIR"/package/mrctop-*.crate -C unpacked --strip-components 1
cargo install --quiet --locked --path unpacked --root crate
try crate "$folder/crate/bin/mrctop"

cargo install --quiet --locked --git "file://$folder/checkout" --root git mrctop
try git "$folder/git/bin/mrctop"

checkout/scripts/package.sh
install -D checkout/target/dist/mrctop static/mrctop
if ldd static/mrctop 2>&1 | grep '=>'; then
    echo "the static binary needs these libraries" >&2
    exit 1
fi
try static "$folder/static/mrctop"

dpkg-deb --extract checkout/target/dist/mrctop_*.deb deb
try deb "$folder/deb/usr/bin/mrctop"
