# Builds and lints the images. The next step runs them under emulation, with the other ignored tests.
(cd firmware && cargo fmt --check)
for build in thumbv7em-none-eabihf:nrf52840 thumbv7m-none-eabi:cc2538; do
  .ci/cross-cargo "${build%:*}" clippy -q --release --manifest-path firmware/Cargo.toml \
    --target-dir "$target/firmware/build" --features "${build#*:},root" -- -D warnings
done
firmware/build >/dev/null
firmware/size
cargo run -q -p motenet-rig --bin timing
