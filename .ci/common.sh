# What the steps share.

export CARGO_INCREMENTAL=${CARGO_INCREMENTAL:-0}
target=${CARGO_TARGET_DIR:-$PWD/target}
tools=${MOTENET_TOOLS:-$target/tools}
export PATH=$tools/bin:$PATH:/usr/sbin:/sbin

as_root() {
  if [[ $EUID == 0 ]]; then "$@"; else sudo "$@"; fi
}

# Says so plainly where the outside captures and specifications are absent.
have_shared() {
  [[ -d ../shared/captures ]] && return
  echo "NOT RUN: $1, since there is no ../shared beside this checkout"
  return 1
}

# Builds target/debug/motenet with the features that the tests use, so that nothing is built twice.
build_motenet() {
  cargo test -q --workspace --no-run
}

# Compares `motenet decode` with tshark, field by field: compare_wireshark LAYERS [ARGS...]
compare_wireshark() {
  build_motenet
  ../shared/tools/compare-wireshark --motenet "$target/debug/motenet" --layers "$@"
}

# The folders of the published `no_std` crates.
embedded_crates() {
  git grep -l '^#!\[no_std\]' -- '*/src/lib.rs' | grep -vE "^(benches|firmware)/" | sed 's|/.*||'
}

# The features that the manifest on standard input declares.
features_of() {
  sed -n '/^\[features\]/,/^\[dep/s/^\([a-z0-9_-]*\) = .*/\1/p'
}
