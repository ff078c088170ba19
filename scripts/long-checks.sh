#!/usr/bin/env bash
# The slow checks: `scripts/long-checks.sh [CHECK...]`, or all of those in `checks` below.
# With --quick, a cut of the scores for CI: one seed, and only the shorter traces.
# Needs numpy, redis-server, memcached, and the real traces in MRCTOP_DATA. `dependencies` needs cargo-deny, `versions`
# micromamba, and `fuzz` cargo-fuzz and a nightly Rust. It builds the release binary, unless MRCTOP names another.
set -euo pipefail
cd "$(dirname "$0")/.."
export MRCTOP_DATA=${MRCTOP_DATA:-$PWD/../shared}

checks=(dependencies range accuracy warm why tests servers versions install fuzz)
seeds=3
quick=()
if [[ ${1:-} == --quick ]]; then
    seeds=1
    quick=(--traces "oltp,twitter")
    set -- range accuracy
fi
(($#)) || set -- "${checks[@]}"
large=oltp,p3,orm-busy,w106

score() {
    echo "-- $*"
    python3 "$MRCTOP_DATA/tools/score.py" "$1" --seeds "$seeds" --limit "${@:2}"
}

even() { score accuracy "$@" | sed -n '1p;/^mean/,$p'; }

check_range() {
    score range 0.45 --policy lru,fifo,2q,s3fifo --worst 4.5 --bytes 0.45 --covers 88 --width 1.3 "${quick[@]}"
    score range 2 --policy lfu --covers 75 "${quick[@]}"
    ((seeds > 1)) || return 0
    score range 0.45 --engine rar-cm --policy lru --covers 80 --width 1.3
    # A uniform sample errs by far more, and its bands must say so.
    score range inf --policy lru,fifo,2q,s3fifo --covers 80 -- --sample 12288
    score range inf --engine olken --policy lru --covers 80
}

check_accuracy() {
    even 0.1 --engine mattson --policy lru,opt --seeds 1 --traces web12,multi2 -- --sample off
    even 0.005 --engine exact --policy lru,lfu,fifo,2q,s3fifo,sieve,clock,mru,lrfu-2-0.001 --seeds 1 --traces cdn,web12,multi2
    even 0.1 --engine exact --policy arc,opt --seeds 1 --traces web12,multi2
    ((seeds > 1)) || return 0
    even 0.3 --policy lru,fifo,2q,s3fifo
    even 0.6 --policy lfu
    even 0.4 --policy lrfu-2-0.001
    even 0.3 --engine rar-cm --policy lru
    even 0.3 --engine olken --policy lru
    even 1.0 --engine aet --policy lru
    even 2.0 --engine counter-stacks --policy lru
    even 2.0 --policy mru
    even 0.3 --policy mru --seeds 1 -- --sample off
    even 1.0 --policy lru,fifo,2q,s3fifo --small --traces $large,twitter
    even 2.5 --policy lfu --small --traces $large,twitter
    even 0.05 --engine olken --policy lru --seeds 1 -- --sample off
    even 0.4 --engine minisim --policy lru,fifo,2q,s3fifo,sieve,clock,arc --seeds 1
    even 1.59 --engine kosmo-paper --policy fifo --seeds 1 --traces $large -- --sample 2048 --sample-rate 0.1
}

check_warm() { python3 "$MRCTOP_DATA/tools/warm.py"; }

check_why() { python3 "$MRCTOP_DATA/tools/why.py"; }

check_dependencies() {
    cargo deny --locked check licenses bans sources
    cargo clippy --locked --no-default-features --features replay -- -D warnings
}

check_install() { scripts/install-check.sh; }

check_tests() { cargo test --release --locked --test product -- --ignored --nocapture ::long::; }

# Against real servers, three scenarios at a time. It takes about ten minutes. REDIS_SERVER and MEMCACHED name other
# programs to run, and SCENARIOS is a pattern that picks some. A watch ends after 55 s, so on a slow host `heavy-tail`
# may be judged by traffic that it never saw. Its report then has too few reads.
check_servers() {
    local scenarios=$MRCTOP_DATA/tools/servers.py
    # This one averages over a time in which the floor grew past the size.
    local left_out=volatile-shrink-cold
    # shellcheck disable=SC2016 # The inner shell expands these.
    { python3 "$scenarios" 2>&1 || true; } | sed -n '/^baseline$/,$p' | grep -vxE "$left_out" | grep -E "${SCENARIOS:-.}" |
        xargs -P 3 -I NAME bash -c 'report=$(python3 "$0" NAME 2>&1); status=$?; echo "$report"; exit $status' "$scenarios"
}

# The same, on the newest Redis and Valkey that conda-forge has. It has no memcached.
check_versions() {
    local program
    for program in redis-server valkey-server; do
        micromamba create --yes --quiet --prefix "$PWD/target/$program" --channel conda-forge "$program"
        "target/$program/bin/$program" --version
        REDIS_SERVER=$PWD/target/$program/bin/$program check_servers
    done
}

# Ten minutes for each target. The parsers have no unsafe code, so no sanitizer slows them.
check_fuzz() {
    cargo test --locked --lib -- --ignored write_fuzz_seeds
    for target in $(cargo +nightly fuzz list); do
        echo "-- $target"
        cargo +nightly fuzz run --sanitizer none --debug-assertions "$target" -- \
            -max_total_time=600 -max_len=2048 -timeout=10 -verbosity=0 -print_final_stats=1
    done
}

for check in "$@"; do
    declare -F "check_$check" >/dev/null || { echo "the checks are: ${checks[*]}" >&2; exit 2; }
done
[[ ${MRCTOP:-} ]] || cargo build --release --locked --quiet
for check in "$@"; do
    "check_$check"
done
