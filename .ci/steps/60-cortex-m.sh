# Every `no_std` crate builds for a Cortex-M3, with no feature and with all.
for features in --no-default-features --all-features; do
  .ci/cross-cargo thumbv7m-none-eabi build -q $(embedded_crates | sed 's|^|-p motenet-|') $features
done
