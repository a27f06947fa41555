# Safe Rust needs no sanitizer, and without one the stable compiler will do. Unoptimised targets
# build in half the time, which is worth more in so short a run.
CARGO_PROFILE_DEV_DEBUG=false CARGO_PROFILE_DEV_OPT_LEVEL=${FUZZ_OPT_LEVEL:-0} \
  cargo fuzz build --dev --sanitizer none --target-dir "$target/fuzz" 2>&1 | tail -1
export built=$target/fuzz/$(rustc --print host-tuple)/debug
run() {
  log=$("$built/$1" -seed=1 -max_total_time="${FUZZ_SECONDS:-3}" -timeout=60 -max_len=4096 \
    -len_control=0 -artifact_prefix="$built/$1-" 2>&1) || { tail -60 <<<"$log"; return 1; }
  echo "$1: $(tail -1 <<<"$log")"
}
export -f run
cargo fuzz list | xargs -P "$(nproc)" -I{} bash -c 'run {}'
