# Every `no_std` crate builds for a Cortex-M3, with no feature and with all.
crates=$(git grep -l '^#!\[no_std\]' -- '*/src/lib.rs' | grep -v ^firmware/ | sed 's|/.*||; s|^|-p motenet-|')
for features in --no-default-features --all-features; do
  .ci/cross-cargo thumbv7m-none-eabi build -q $crates $features
done
