# Safe Rust needs no sanitizer, and without one the stable compiler will do.
flags=(--dev --sanitizer none)
export CARGO_PROFILE_DEV_DEBUG=false
cargo fuzz build "${flags[@]}" 2>&1 | tail -1
for name in $(cargo fuzz list); do
  log=$(cargo fuzz run "${flags[@]}" "$name" -- -seed=1 -max_total_time="${FUZZ_SECONDS:-3}" \
    -timeout=20 -max_len=4096 -len_control=0 2>&1) || { tail -60 <<<"$log"; exit 1; }
  echo "$name: $(tail -1 <<<"$log")"
done
